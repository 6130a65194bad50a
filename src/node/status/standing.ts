import { ZeroAddress } from 'ethers'
import type { ChainView } from '../../chain/read/chain-view'
import type { Attendance } from '../../chain/read/roll-call'
import { UnavailableError } from '../../common/errors'
import type { Keyring } from '../keys/keyring'
import type { GasNeeds } from './gas-needs'
import { describeFailure } from './logging'

/** Something that the operator has to look into. */
export interface NodeProblem {
  readonly code:
    | 'starting'
    | 'chain-unavailable'
    | 'not-registered'
    | 'wrong-keystore'
    | 'cannot-answer'
    | 'no-gas'
    | 'url-unreachable'
    | 'wrong-clock'
  /** It names the cause and the remedy. */
  readonly message: string
}

/** What the chain says about this node, and what of that is wrong. */
export interface Standing {
  readonly provider: string | undefined
  /** Where readers look for the node, once it has a key record. */
  readonly url: string | undefined
  readonly recordIds: readonly number[]
  readonly balance: bigint
  /** With no more than this many wei, the operator is short of gas money. */
  readonly balanceNeeded: bigint
  /** The provider's place in roll call. It is missing if the provider is not, has never been and cannot be summoned. */
  readonly attendance: Attendance | undefined
  /** Whether the provider has summonses to expect, and the node holds the stamp that answers them. */
  readonly answersSummonses: boolean
  readonly problems: readonly NodeProblem[]
}

const RESTORE = 'restore the original keystore with `quorate node restore`'

export async function readStanding(chain: ChainView, keyring: Keyring, gas: GasNeeds): Promise<Standing> {
  const operator = keyring.operator.address
  const [bondedTo, records, balance] = await Promise.all([
    chain.staking.providerOf(operator),
    keyring.records(chain),
    chain.snapshot.balanceOf(operator),
  ])
  const recordIds = records.map(({ recordId }) => recordId)
  const newest = recordIds.at(-1)
  const url = newest === undefined ? undefined : (await chain.records([newest]))[0]?.url
  const isBonded = bondedTo !== ZeroAddress
  // A node that has records but no bond has been replaced or has left. It still serves the rituals that it is in.
  const provider = isBonded ? bondedTo : newest && (await chain.registry.providerOf(newest))
  if (!provider) {
    const message =
      `No provider has registered this keystore (operator ${operator}), so the node takes part in nothing. ` +
      `If it was registered before, ${RESTORE}. Otherwise run \`quorate node register\`.`
    const nothing = { provider: undefined, attendance: undefined, answersSummonses: false, balanceNeeded: 0n }
    return { ...nothing, url, recordIds, balance, problems: [{ code: 'not-registered', message }] }
  }

  const [current, [found]] = await Promise.all([
    chain.registry.latestRecordId(provider).then(Number),
    chain.attendanceOf([provider]),
  ])
  const isCalled = found?.summons !== undefined || found?.summonableAt !== undefined
  const answersSummonses = isCalled && recordIds.includes(current)
  const balanceNeeded =
    (isBonded ? await gas.forDealing(chain) : 0n) + (answersSummonses ? await gas.forAnswering(chain) : 0n)

  const problems = isBonded ? await registrationProblems(chain, keyring, { provider, current, newest }) : []
  if (isCalled && !answersSummonses && problems.length === 0) problems.push(cannotAnswer(provider, current))
  if ((isBonded || answersSummonses) && balance <= balanceNeeded) {
    problems.push({ code: 'no-gas', message: `The operator is short of gas money. Send funds to ${operator}.` })
  }
  const attendance = isCalled || found?.summonses ? found : undefined
  return { provider, url, recordIds, balance, balanceNeeded, attendance, answersSummonses, problems }
}

/** `current` is the provider's current record, or 0 if it has none, and `newest` is the keystore's newest. */
async function registrationProblems(
  chain: ChainView,
  keyring: Keyring,
  { provider, current, newest }: { provider: string; current: number; newest: number | undefined },
): Promise<NodeProblem[]> {
  if (current === 0) {
    // A node whose own records are all retired joins nothing new, as its provider wants, and serves what it is in.
    if ((await keyring.recordsIn(chain.registry)).length > 0) return []
    return [{ code: 'not-registered', message: 'The node has no key record. Run `quorate node register`.' }]
  }
  if (current === newest) return []
  const message =
    `The registered keys of provider ${provider} (record ${current}) are not in this keystore, so the node takes no ` +
    `part in their rituals. To serve those, ${RESTORE}. To go on with new keys, run \`quorate node register\`.`
  return [{ code: 'wrong-keystore', message }]
}

function cannotAnswer(provider: string, current: number): NodeProblem {
  const [cause, remedy] =
    current === 0
      ? ['has retired all its key records', 'Register new keys with `quorate node register`.']
      : [`now has key record ${current}, which is not in this keystore`, 'Run the node that holds that record.']
  const effect = 'so this node cannot answer a summons, and an absent provider earns nothing'
  return { code: 'cannot-answer', message: `Provider ${provider} ${cause}, ${effect}. ${remedy}` }
}

export function chainUnavailable(error: unknown): NodeProblem {
  return { code: 'chain-unavailable', message: describeFailure(error).reason }
}

/** Without this check, a wrong network file would show only as an answer that cannot be decoded. */
export async function requireContracts({ snapshot, network }: ChainView): Promise<void> {
  for (const name of ['Staking', 'NodeRegistry', 'Coordinator', 'Adjudicator'] as const) {
    const address = network.contracts[name]
    if ((await snapshot.codeAt(address)) === '0x') {
      throw new UnavailableError(`Chain ${network.chainId} has no ${name} at ${address}. Check the network file.`)
    }
  }
}
