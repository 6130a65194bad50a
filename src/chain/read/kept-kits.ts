import { RefusedError } from '../../common/errors'
import type { Authorization, ChainView } from './chain-view'
import { unlessMissing } from './older-releases'
import type { Ritual } from './ritual'

export const KEEPING_REMEDY =
  "To leave a removed encryptor's kits open, the ritual's authority can keep them: `quorate allowlist keep`."

export const KEPT_PROVES_NO_AUTHOR =
  "A kept kit's signature proves no author: anyone can replace it, and the kit still opens."

/** Whether a kit is kept. None is if the ritual has another authorizer, or if the allow list is older than kept kits. */
export async function isKept(view: ChainView, { id, authorizer }: Ritual, headerHash: string): Promise<boolean> {
  if (authorizer !== view.network.contracts.EncryptorAllowList) return false
  return (await unlessMissing(view.allowList.isKept(id, headerHash))) ?? false
}

/** @throws {RefusedError} If keeping would do nothing for the ritual's kits, or the allow list cannot do it. */
export async function requireKeeping(view: ChainView, { id, authorizer }: Ritual): Promise<void> {
  const { OpenAuthorizer, EncryptorAllowList } = view.network.contracts
  if (authorizer === OpenAuthorizer) {
    throw new RefusedError(`Anyone may encrypt under ritual ${id}, so keeping has no effect on its kits.`, {
      remedy: 'They open whoever signed them. To close one, revoke the ciphertext.',
    })
  }
  if (authorizer !== EncryptorAllowList) {
    throw new RefusedError(`The authorizer of ritual ${id} is ${authorizer}, not the network's allow list.`, {
      remedy: 'That contract decides which kits open.',
    })
  }
  if ((await unlessMissing(view.allowList.isKept(id, new Uint8Array(32)))) === undefined) {
    throw new RefusedError("This network's allow list is older than kept kits.", {
      remedy: 'Ask its owner to upgrade the contracts and commit. Until then, leave the encryptor on the list.',
    })
  }
}

/** For each kit, whether the allow list passes it with the gas that a node gives, revocations and expiry aside. */
export function readAuthorized(view: ChainView, ritualId: number, kits: readonly Authorization[]): Promise<boolean[]> {
  const { interface: abi } = view.allowList
  const calls = kits.map(({ evidence, header }) => ({
    to: view.network.contracts.EncryptorAllowList,
    data: abi.encodeFunctionData('isAuthorized', [ritualId, evidence, header]),
  }))
  return Promise.all(view.callPredicates(calls))
}
