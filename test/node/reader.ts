import { expect } from 'chai'
import { getBytes, type Signer } from 'ethers'
import { after } from '../../src/conditions/building/shortcuts'
import { serializeCondition } from '../../src/conditions/parse'
import { openVerdicts, sealBatch } from '../../src/wire/batch'
import { encryptKit, openKit } from '../../src/threshold/encryption'
import { decodeKit, type Kit } from '../../src/threshold/kit'
import { openResponse, sealRequest, type DecryptionRequest, type KitRequest } from '../../src/wire/decryption'
import { SessionKey } from '../../src/threshold/session'
import { decodeShare } from '../../src/threshold/share'
import type { Lab } from './lab'
import type { Member } from './member'

export const MESSAGE = new TextEncoder().encode('Meet at dawn.')

/** Talks to a ritual's nodes one by one, and without the client, which would hide a node's faults. */
export class Reader {
  private constructor(
    private readonly lab: Lab,
    readonly ritualId: number,
    readonly publicKey: Uint8Array,
    private readonly records: Awaited<ReturnType<Lab['registry']['getRecords']>>,
    private readonly publicShares: Uint8Array,
  ) {}

  static async of(lab: Lab, ritualId: number) {
    const { publicKey, recordIds } = await lab.coordinator.getRitual(ritualId)
    const records = await lab.registry.getRecords([...recordIds])
    const shares = await lab.coordinator.getPublicShares(ritualId, 0, recordIds.length)
    return new Reader(lab, ritualId, getBytes(publicKey), records, getBytes(shares))
  }

  /** By default under a condition that holds, and signed by the ritual's encryptor. */
  async encrypt({ conditions, encryptor = this.lab.owner }: { conditions?: string; encryptor?: Signer } = {}) {
    const kit = await encryptKit({
      publicKey: this.publicKey,
      conditions: conditions ?? serializeCondition(after({ chain: this.lab.network.chainId, time: 1 })),
      message: MESSAGE,
      authorize: async (hash) => getBytes(await encryptor.signMessage(hash)),
    })
    return decodeKit(kit)
  }

  seatOf(member: Member) {
    const index = this.records.findIndex(({ provider }) => provider === member.provider)
    const encryptedShare = this.publicShares.subarray(144 * index + 48, 144 * (index + 1))
    return { index, encryptedShare, record: this.records.at(index)! }
  }

  request(
    member: Member,
    { header, policy }: Pick<Kit, 'header' | 'policy'>,
    { ritualId = this.ritualId, context }: Partial<DecryptionRequest> = {},
  ) {
    const session = SessionKey.random().sessionWith(getBytes(this.seatOf(member).record.publicKeys.sessionKey))
    return {
      body: sealRequest({ ritualId, header, policy, context }, session),
      open: (answer: Uint8Array) => decodeShare(openResponse(answer, ritualId, session)),
    }
  }

  /** Gives the status, with the share or the refusal. */
  async ask(member: Member, kit: Pick<Kit, 'header' | 'policy'>, context?: string) {
    const { body, open } = this.request(member, kit, { context })
    const answer = await post(member, body)
    return { ...answer, share: answer.status === 200 ? open(answer.bytes) : undefined }
  }

  /** Gives the node's verdict on each kit of one batch. */
  async askMany(member: Member, kits: KitRequest[]) {
    const session = SessionKey.random().sessionWith(getBytes(this.seatOf(member).record.publicKeys.sessionKey))
    const body = sealBatch({ ritualId: this.ritualId, kits }, session)
    const { status, bytes, message } = await post(member, body, 'decrypt-batch')
    expect(status, message).to.equal(200)
    return openVerdicts(bytes, body, kits.length, session)
  }

  /** Fails unless the shares of exactly these members open a fresh kit. */
  async expectToDecrypt(members: Member[]) {
    const kit = await this.encrypt()
    const shares = members.map(async (member) => {
      const { share, message } = await this.ask(member, kit)
      expect(share, message).to.exist
      return { ...this.seatOf(member), share: share! }
    })
    expect(await openKit(kit, await Promise.all(shares))).to.deep.equal(MESSAGE)
  }
}

export async function post({ url }: { url: string }, body: Uint8Array, route = 'decrypt') {
  const response = await fetch(`${url}/${route}`, { method: 'POST', body: body as Uint8Array<ArrayBuffer> })
  const bytes = new Uint8Array(await response.arrayBuffer())
  const refusal: { code?: string; message?: string } = response.ok
    ? {}
    : JSON.parse(Buffer.from(bytes).toString()).error
  return { status: response.status, bytes, ...refusal }
}

/** Waits for the ritual, and has `members` decrypt under its key. */
export async function expectToServe(lab: Lab, ritualId: number, members: Member[]) {
  await lab.untilActive(ritualId)
  await (await Reader.of(lab, ritualId)).expectToDecrypt(members)
}
