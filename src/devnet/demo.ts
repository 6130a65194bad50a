import { JsonRpcProvider, Wallet } from 'ethers'
import { Chain } from '../chain/chain'
import { formatAmount, readToken } from '../chain/money/token'
import { DecryptionError, Quorate, type DecryptionReport, type Group } from '../client'
import { RefusedError } from '../common/errors'
import { poll } from '../common/async/backoff'
import type { DevAccount } from './accounts'
import { PROVIDER_OPTIONS, startDevnet, type Devnet } from './devnet'
import type { DevnetNode } from './devnet-node'
import { measure, type DevnetStep } from './meter'
import { mint } from './stakes'

const NODES = 5
const THRESHOLD = 3
const ABSENT = 4
const LIAR = 1
const DURATION = 30 * 86_400
const NEXT_THRESHOLD = 2
/** Anvil calls a block final once this many have followed it. */
const FINALITY_BLOCKS = 64
/** Five nodes and a chain share this machine, which may be busy. */
const TIMEOUT_MS = 120_000

export interface DemoOptions {
  readonly onStep: (step: DevnetStep) => void
  readonly signal?: AbortSignal | undefined
}

/** A step of the demo turned out otherwise than it should. */
export class DemoError extends RefusedError {
  override readonly name = 'DemoError'
}

/** Takes `message` through a network of its own, and stops that network again. */
export async function runDemo(message: Uint8Array, options: DemoOptions): Promise<void> {
  const devnet = await startDevnet({ nodes: NODES, threshold: THRESHOLD, absent: [ABSENT], ...options })
  try {
    await playDemo(devnet, message, options)
  } finally {
    await devnet.stop()
  }
}

/** @throws {DemoError} If a reader gets other bytes or gets in wrongly, or the liar keeps its stake. */
export async function playDemo(devnet: Devnet, message: Uint8Array, { onStep, signal }: DemoOptions): Promise<void> {
  const { network } = devnet
  const { chainId, contracts } = network
  const [owner, holder, member, stranger] = network.accounts
  const provider = new JsonRpcProvider(network.rpcUrl, chainId, PROVIDER_OPTIONS)
  const walletOf = ({ privateKey }: DevAccount): Wallet => new Wallet(privateKey, provider)
  const as = (account: DevAccount): Quorate => new Quorate({ network, signer: walletOf(account) })

  const patience = { timeoutMs: TIMEOUT_MS, graceMs: TIMEOUT_MS, signal }

  async function step<T>(work: () => Promise<T>, describe: (result: T) => string): Promise<T> {
    signal?.throwIfAborted()
    const { result, ...cost } = await measure(provider, work)
    onStep({ description: describe(result), ...cost })
    return result
  }

  async function read(reader: DevAccount, kit: Uint8Array, checkAll = false): Promise<DecryptionReport> {
    const report = await as(reader).decryptWithReport(kit, { checkAll, signal, timeoutMs: TIMEOUT_MS })
    if (Buffer.compare(report.message, message) !== 0) throw new DemoError('The decrypted bytes differ from the file.')
    return report
  }

  /** Gives the number of nodes that refused because of the condition. */
  async function beRefused(who: string, reader: DevAccount, kit: Uint8Array): Promise<number> {
    try {
      await read(reader, kit, true)
    } catch (error) {
      if (!(error instanceof DecryptionError)) throw error
      const refusals = error.failures.filter(({ code }) => code === 'condition-not-met').length
      if (error.received === 0 && refusals > NODES - THRESHOLD) return refusals
      throw new DemoError(`${who} failed to decrypt, but not for the condition. ${error.message}`)
    }
    throw new DemoError(`${who} could decrypt.`)
  }

  async function convict({ evidence: [evidence] }: DecryptionReport, liar: string): Promise<string> {
    if (!evidence) throw new DemoError('The wrong share left no evidence.')
    const chain = new Chain(network)
    const stakeOfLiar = async (): Promise<bigint> => (await chain.contracts.Staking.getProvider(liar)).stake
    const before = await stakeOfLiar()
    await as(member).challenge(evidence)
    const [after, token] = await Promise.all([stakeOfLiar(), readToken(network, chain)])
    if (after >= before) throw new DemoError('The node that lied has lost no stake.')
    return `from ${formatAmount(before, token)} to ${formatAmount(after, token)}`
  }

  async function createKey(): Promise<number> {
    const { rituals, allowList } = as(owner)
    const providers = devnet.nodes.map((node) => node.provider)
    const { ritualId } = await rituals.create({
      providers,
      threshold: THRESHOLD,
      duration: DURATION,
      transferable: true,
      ...patience,
    })
    await allowList.add(ritualId, [owner.address])
    return ritualId
  }

  async function createGroup(): Promise<Group> {
    const group = await as(owner).groups.create()
    await group.setRules([{ token: contracts.Token }])
    return group
  }

  /** The node that was off takes the liar's place. */
  async function replace(ritualId: number, liar: DevnetNode): Promise<number> {
    await Promise.all([liar.stop(), devnet.nodes[ABSENT]?.start()])
    const providers = devnet.nodes.filter((node) => node !== liar).map((node) => node.provider)
    const { handovers } = as(owner)
    const { handover } = await handovers.order(ritualId, { providers, threshold: NEXT_THRESHOLD, signal })
    // Nodes deal only for an order that is final, for which the demo does not wait a minute.
    const isDue = async (): Promise<boolean> => ((await provider.getBlock('latest'))?.date ?? 0) > handover.dueAt
    await poll({ firstMs: 100, longestMs: 100, signal }, async () => (await isDue()) || undefined)
    await devnet.send('anvil_mine', [FINALITY_BLOCKS, 0])
    return (await handovers.finish(ritualId, patience)).ritual.members.length
  }

  try {
    const ritualId = await step(
      createKey,
      () => `Created a ${THRESHOLD}-of-${NODES} key directly, at no gas to the nodes`,
    )
    await step(
      () => mint(network, walletOf(holder), 1n),
      () => 'Gave the token to a holder',
    )
    const group = await step(createGroup, () => "Created a group that admits the token's holders")
    const kit = await step(
      () => as(owner).encrypt(message, { ritualId, condition: group.condition() }),
      () => `Encrypted ${message.length.toLocaleString('en-US')} bytes for the group`,
    )
    await step(
      () => read(holder, kit),
      ({ providers }) => `A holder decrypted the same bytes, with ${providers.length} shares`,
    )
    await step(
      () => beRefused('A stranger', stranger, kit),
      (refusals) => `A stranger was refused by ${refusals} nodes`,
    )
    await step(
      () => group.ban([holder.address]),
      () => 'Revoked the holder on chain, with a ban',
    )
    await step(
      () => beRefused('The revoked holder', holder, kit),
      (refusals) => `The revoked holder was refused by ${refusals} nodes`,
    )
    await step(
      () => group.add([member.address]),
      () => 'Added a member, without encrypting again',
    )

    const liar = devnet.nodes[LIAR]
    if (!liar) throw new DemoError('The network has no node to lie.')
    await liar.startLying()
    const report = await step(
      () => read(member, kit, true),
      () => 'A node lied, and the new member still decrypted the same bytes',
    )
    await step(
      () => convict(report, liar.provider),
      (fall) => `The liar was convicted: its stake fell ${fall}`,
    )
    await step(
      () => replace(ritualId, liar),
      (size) => `Handed the key to a ${NEXT_THRESHOLD}-of-${size} cohort, in which another node replaces the liar`,
    )
    await step(
      () => read(member, kit),
      ({ providers }) => `The same kit opened again, with ${providers.length} shares of the new cohort`,
    )
  } finally {
    provider.destroy()
  }
}
