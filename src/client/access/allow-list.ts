import { type TransactionReceipt, ZeroAddress } from 'ethers'
import type { IEncryptorAllowList } from '../../../typechain-types/interfaces/IEncryptorAllowList'
import { requireKeeping } from '../../chain/read/kept-kits'
import type { Ritual } from '../../chain/read/ritual'
import { RefusedError, requireObject } from '../../common/errors'
import { toAddress } from '../../common/address'
import { toNumber } from '../../common/input'
import { readPages } from '../../common/lists'
import { type Connection, type FinalOption, requireSome, toAddresses, toFinal, toRitualId } from '../connection'
import { sendForList } from '../sending'
import { readRitualInfo } from '../rituals/ritual'
import {
  type KitReview,
  type KitSource,
  nameKits,
  type NamedKit,
  readKitIds,
  reviewKits,
  signersOf,
  warningsOnKeeping,
} from './kept-kits'

/** `IEncryptorAllowList.Standing`, by name. */
const STANDING = { allowed: 1n, barred: 2n, barredForGood: 3n }

/** Whether an entry is as a change would leave it. The authority's changes go further than an administrator's. */
type IsDone = (entry: IEncryptorAllowList.EncryptorStructOutput, byAuthority: boolean) => boolean

export interface AllowedEncryptor {
  readonly address: string
  /** Who allowed it, unless the authority did. */
  readonly administrator: string | undefined
}

export interface Administrator {
  readonly address: string
  /** How many encryptors it may have on the list. */
  readonly cap: number
  /** How many it has. */
  readonly count: number
}

export interface KeptKits {
  /** Each kit as it stood before, in the order given. */
  readonly kits: readonly KitReview[]
  /** The accounts that their signatures name, each once. */
  readonly signers: readonly string[]
  readonly receipts: readonly TransactionReceipt[]
}

/** Who may encrypt under a ritual. A long list takes several transactions, and a repeated call sends only what is missing. */
export class AllowList {
  readonly #connection: Connection
  readonly #list: IEncryptorAllowList

  /** @internal */
  constructor(connection: Connection) {
    this.#connection = connection
    this.#list = connection.chain.contracts.EncryptorAllowList
  }

  /**
   * As the authority or an administrator, allows encryptors.
   * @example await quorate.allowList.add(ritualId, [publisher])
   */
  async add(ritualId: number, encryptors: readonly string[]): Promise<TransactionReceipt[]> {
    // The authority takes over an administrator's entry by adding it again.
    const isDone: IsDone = ({ standing, administrator }, byAuthority) =>
      standing === STANDING.allowed && (!byAuthority || administrator === ZeroAddress)
    return this.#change(ritualId, encryptors, this.#list.authorize, isDone)
  }

  /** Removes encryptors, which closes all that they signed unless you `keep` it. Only the authority can make that final. */
  async remove(
    ritualId: number,
    encryptors: readonly string[],
    options: FinalOption = {},
  ): Promise<TransactionReceipt[]> {
    const final = toFinal(options)
    const isDone: IsDone = ({ standing }, byAuthority) =>
      byAuthority ? standing >= (final ? STANDING.barredForGood : STANDING.barred) : standing !== STANDING.allowed
    return this.#change(ritualId, encryptors, final ? this.#list.deauthorizeForGood : this.#list.deauthorize, isDone)
  }

  async has(ritualId: number, encryptor: string): Promise<boolean> {
    return this.#list.isAddressAuthorized(toRitualId(ritualId), toAddress(encryptor, 'The encryptor'))
  }

  async encryptors(ritualId: number): Promise<AllowedEncryptor[]> {
    const id = toRitualId(ritualId)
    const { allowList } = await this.#connection.chain.view()
    const entries = await readPages(async (start, count) => (await allowList.getEncryptors(id, start, count)).page)
    return entries.map(({ account, administrator }) => ({
      address: account,
      administrator: administrator === ZeroAddress ? undefined : administrator,
    }))
  }

  /** As the authority, lets each administrator keep up to `cap` encryptors on the list. A cap of 0 dismisses them. */
  async setAdministrators(
    ritualId: number,
    administrators: readonly string[],
    options: { readonly cap: number },
  ): Promise<TransactionReceipt[]> {
    requireObject(options)
    const { cap } = options
    const id = toRitualId(ritualId)
    const accounts = requireSome(toAddresses(administrators, 'Administrator'), 'administrators')
    const wanted = toNumber(cap, 'The cap')
    return sendForList(this.#connection, accounts, {
      callFor: (batch) => this.#list.setAdministrators.populateTransaction(id, batch, wanted),
      areDone: async (view, batch, caller) => {
        const mandates = await view.each(
          view.allowList.getAdministrator,
          batch.map((account) => [id, account]),
        )
        return mandates.map((mandate) => mandate.namedBy === caller && Number(mandate.cap) === wanted)
      },
    })
  }

  /** The administrators that have power now, which are those that the present authority has named and not dismissed. */
  async administrators(ritualId: number): Promise<Administrator[]> {
    const id = toRitualId(ritualId)
    const view = await this.#connection.chain.view()
    const [{ authority }, named] = await Promise.all([
      readRitualInfo(view, id),
      readPages(async (start, count) => (await view.allowList.getAdministrators(id, start, count)).page),
    ])
    return named
      .filter(({ cap, namedBy }) => cap > 0n && namedBy === authority)
      .map(({ account, cap, count }) => ({ address: account, cap: Number(cap), count: Number(count) }))
  }

  /**
   * As the authority, keeps kits and age files open whoever signed them, so that their encryptor can be removed. It warns
   * of those that are not authorized now, and keeps them too: `review` shows them beforehand.
   * @throws {InvalidInputError} If a kit is damaged or belongs to another ritual. Nothing is sent then.
   * @example await quorate.allowList.keep(ritualId, kits)
   */
  async keep(ritualId: number, kits: readonly KitSource[]): Promise<KeptKits> {
    this.#connection.requireSigner()
    const reviews = await this.review(ritualId, kits)
    for (const warning of warningsOnKeeping(reviews, ({ id }) => id)) this.#connection.warn(warning)
    const ids = reviews.map(({ id }) => id)
    return { kits: reviews, signers: signersOf(reviews), receipts: await this.setKept(ritualId, ids, true) }
  }

  /** Undoes `keep`, for kits or their ids. A kit that an allowed encryptor signed stays open. */
  async unkeep(ritualId: number, kits: readonly KitSource[]): Promise<TransactionReceipt[]> {
    this.#connection.requireSigner()
    return this.setKept(ritualId, await this.idsOfNamed(ritualId, nameKits(kits)), false)
  }

  /** Checks kits as `keep` does, and tells who signed each and where it stands. It sends nothing, and needs no signer. */
  async review(ritualId: number, kits: readonly KitSource[]): Promise<KitReview[]> {
    return this.reviewNamed(ritualId, nameKits(kits))
  }

  /** @internal */
  async reviewNamed(ritualId: number, kits: readonly NamedKit[]): Promise<KitReview[]> {
    return reviewKits(this.#connection.chain, await this.#keepingRitual(ritualId), kits)
  }

  /** @internal */
  async idsOfNamed(ritualId: number, kits: readonly NamedKit[]): Promise<string[]> {
    return readKitIds(await this.#keepingRitual(ritualId), kits)
  }

  /** @internal */
  async setKept(ritualId: number, ids: readonly string[], wanted: boolean): Promise<TransactionReceipt[]> {
    const id = toRitualId(ritualId)
    const method = wanted ? this.#list.keep : this.#list.unkeep
    return sendForList(this.#connection, [...new Set(ids)], {
      callFor: (batch) => method.populateTransaction(id, batch),
      areDone: async (view, batch) => {
        const kept = await view.each(
          view.allowList.isKept,
          batch.map((hash) => [id, hash]),
        )
        return kept.map((each) => each === wanted)
      },
    })
  }

  async #keepingRitual(ritualId: number): Promise<Ritual> {
    const id = toRitualId(ritualId)
    const view = await this.#connection.chain.view()
    const ritual = await readRitualInfo(view, id)
    await requireKeeping(view, ritual)
    return ritual
  }

  async #change(
    ritualId: number,
    encryptors: readonly string[],
    method: IEncryptorAllowList['authorize'],
    isDone: IsDone,
  ): Promise<TransactionReceipt[]> {
    const id = toRitualId(ritualId)
    const accounts = requireSome(toAddresses(encryptors, 'Encryptor'), 'encryptors')
    const { chain } = this.#connection
    const { authority, authorizer } = await readRitualInfo(chain, id)
    // The contract would take the change, and a removal would seem to have revoked something.
    if (authorizer === chain.network.contracts.OpenAuthorizer) {
      throw new RefusedError(`Anyone may encrypt under ritual ${id}, so an allow list has no effect on it.`, {
        remedy: 'To take access away, revoke the ciphertexts or the ritual.',
      })
    }
    return sendForList(this.#connection, accounts, {
      callFor: (batch) => method.populateTransaction(id, batch),
      areDone: async (view, batch, caller) => {
        const entries = await view.each(
          view.allowList.getEncryptor,
          batch.map((account) => [id, account]),
        )
        return entries.map((entry) => isDone(entry, caller === authority))
      },
    })
  }
}
