import { type HandoverFinishOptions, Quorate, type QuorateOptions } from '../../../src/client'
import { after as since } from '../../../src/conditions'
import type { TestDevnet } from '../../support/devnet'
import { TEXT } from '../on-devnet/stage'

export const DAY = 86_400
export const NOTICE = 3600
/** This is long enough for nodes that share a busy machine. Nobody waits it out. */
export const PATIENT = { graceMs: 60_000 }

export function handoverTools(devnet: TestDevnet) {
  const client = (options: Partial<QuorateOptions> = {}) =>
    new Quorate({ network: devnet.network, signer: devnet.authority, onWarning: () => undefined, ...options })
  const providersOf = (...indexes: number[]) => indexes.map((index) => devnet.nodes[index].provider)
  const pass = (seconds: number) => devnet.send('evm_increaseTime', [seconds]).then(() => devnet.send('evm_mine'))
  const finalize = () => pass(2).then(() => devnet.send('anvil_mine', [64, 0]))
  const encrypt = (ritualId: number, by = client()) =>
    by.encrypt(TEXT, { ritualId, condition: since({ chain: devnet.network.chainId, time: 1 }) })

  /** Lets each wait of a handover go by as soon as the client has begun it. */
  const hurrying: HandoverFinishOptions = {
    ...PATIENT,
    onProgress: ({ step }) => void (step === 'notice' ? pass(NOTICE) : step === 'finality' && finalize()),
  }

  /** Makes a transferable ritual of these nodes with a threshold of two, and a kit under it. */
  async function transferable(...indexes: number[]) {
    const { rituals, allowList } = client()
    const terms = { threshold: 2, duration: 10 * DAY, transferable: true, notice: NOTICE }
    const { ritualId } = await rituals.create({ providers: providersOf(...indexes), ...terms, ...PATIENT })
    await allowList.add(ritualId, [devnet.authority.address])
    return { ritualId, kit: await encrypt(ritualId) }
  }

  /** Orders a handover to these nodes, and lets it fall due in a finalized block. */
  async function due(ritualId: number, ...indexes: number[]) {
    await client().handovers.order(ritualId, { providers: providersOf(...indexes), threshold: 2 })
    await pass(NOTICE)
    await finalize()
  }

  return { client, providersOf, pass, finalize, encrypt, hurrying, transferable, due }
}
