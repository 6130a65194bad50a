// What users do on a network, for tests that mix releases of the contracts, the nodes and the client.
import { expect } from 'chai'
import { randomUUID } from 'node:crypto'
import type * as Client from '../../../src/client'
import { after, serializeCondition } from '../../../src/conditions'
import type { TestDevnet } from '../../support/devnet'

const DAY = 86_400
/** Long enough for nodes that share a busy machine. */
const PATIENT = { graceMs: 60_000, timeoutMs: 120_000 }

export const text = (bytes: Uint8Array) => new TextDecoder().decode(bytes)

/** The devnet's first account, with one release's client. */
export class User {
  readonly quorate: Client.Quorate
  readonly #providers: string[]

  constructor(
    private readonly devnet: TestDevnet,
    private readonly library: typeof Client,
  ) {
    const { network, authority, nodes } = devnet
    this.quorate = new library.Quorate({ network, signer: authority, onWarning: () => undefined })
    this.#providers = nodes.map(({ provider }) => provider)
  }

  /** Every member must answer rightly. */
  async open(kit: Uint8Array) {
    const { message, failures } = await this.quorate.decryptWithReport(kit, { checkAll: true })
    expect(failures).to.deep.equal([])
    return text(message)
  }

  /** Makes a ritual of all the nodes, renews it, and gives a kit of it, which opens. */
  async runRitual(kind: 'posted' | 'direct' | 'transferable') {
    const { rituals, allowList } = this.quorate
    const order = { providers: this.#providers, threshold: 2, duration: 10 * DAY }
    const terms = kind === 'transferable' ? { transferable: true, notice: 1 } : {}
    const { ritualId } = await (kind === 'posted'
      ? rituals.initiate(order)
      : rituals.create({ ...order, ...terms, ...PATIENT }))
    await rituals.wait(ritualId)
    await this.renew(ritualId)
    await allowList.add(ritualId, [this.devnet.authority.address])
    const condition = serializeCondition(after({ chain: this.devnet.network.chainId, time: 1_700_000_000 }))
    const kit = await this.quorate.encrypt(`Made as ${kind}`, { ritualId, condition })
    expect(await this.open(kit)).to.equal(`Made as ${kind}`)
    return { ritualId, kit }
  }

  async renew(ritualId: number) {
    const { rituals } = this.quorate
    const before = (await rituals.get(ritualId)).endsAt!.getTime()
    expect((await rituals.extend(ritualId, { duration: DAY })).endsAt.getTime()).to.equal(before + DAY * 1000)
  }

  /** Hands the ritual to all the nodes but one. */
  async handOver(ritualId: number, leftOut: number) {
    const { devnet } = this
    const providers = this.#providers.toSpliced(leftOut, 1)
    const pass = async () => {
      await devnet.send('evm_increaseTime', [2])
      await devnet.send('evm_mine')
      await devnet.send('anvil_mine', [64, 0])
    }
    await this.quorate.handovers.run(ritualId, {
      ...{ providers, threshold: 2, ...PATIENT },
      onProgress: ({ step }) => void ((step === 'notice' || step === 'finality') && pass()),
    })
    const { members } = await this.quorate.rituals.get(ritualId)
    expect(members.map(({ provider }) => provider)).to.deep.equal(providers)
  }

  /** Grants a policy, reads through it, and revokes it for a refund. */
  async sharePolicy() {
    const { Alice, Bob, Enrico } = this.library
    const { network, authority } = this.devnet
    const [seed, label] = [new Uint8Array(32).fill(2), randomUUID()]
    const [alice, bob] = [new Alice({ seed, network, signer: authority }), new Bob({ seed, network })]
    await alice.grant({ bob, label, threshold: 2, shares: 3, expiration: new Date(Date.now() + DAY * 1000) })
    const { messageKit } = new Enrico({ seed, policyKey: alice.policyKey(label) }).encrypt('80 bpm')
    const { cleartexts } = await bob.retrieve({
      aliceVerifyingKey: alice.verifyingKey,
      label,
      messages: [{ messageKit }],
    })
    expect(cleartexts.map(text)).to.deep.equal(['80 bpm'])
    expect((await alice.revoke({ bobVerifyingKey: bob.verifyingKey, label })).refund > 0n).to.be.true
  }

  /** Has a node sign a wrong share of the kit, and convicts it. */
  async convict(liar: number, kit: Uint8Array) {
    const node = this.devnet.nodes[liar]
    await node.startLying()
    const [evidence] = (await this.quorate.decryptWithReport(kit, { checkAll: true })).evidence
    await node.start()
    const forecast = await this.quorate.checkChallenge(evidence)
    expect(await this.quorate.challenge(evidence)).to.include({ ...forecast, provider: this.#providers[liar] })
    return forecast
  }
}
