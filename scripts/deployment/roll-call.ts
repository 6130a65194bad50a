// Nodes of earlier releases cannot answer a summons. So an upgrade leaves roll call off, and switching it on is a step of
// its own, which waits for the commit and comes with a warning.
import { INodeRegistry__factory } from '../../typechain-types/factories/interfaces/INodeRegistry__factory'
import { DEFAULT_ROLL_CALL, type DeployedContracts, type DeploymentParameters } from '../../src/chain/deploy/plan'
import { readRollCall } from '../../src/chain/read/older-releases'
import type { RollCall } from '../../src/chain/read/roll-call'
import { deployedContracts } from './records'
import { readStandings } from './revisions'
import type { Session } from './session'

export const NODES_MUST_ANSWER =
  'Nodes must be of this release or a later one: an older node cannot answer a summons, and then earns nothing.'

export function liveRollCall({ provider }: Session, contracts: DeployedContracts): Promise<RollCall> {
  return readRollCall({ registry: INodeRegistry__factory.connect(contracts.NodeRegistry, provider) })
}

/** A value that the parameters lack stays as it is on chain. */
export function wantedRollCall(parameters: DeploymentParameters, live: RollCall): RollCall {
  const { answerWindow = live.answerWindow, quietPeriod = live.quietPeriod || DEFAULT_ROLL_CALL.quietPeriod } =
    parameters
  return { answerWindow, quietPeriod }
}

export function isToBeSwitchedOn(parameters: DeploymentParameters, live: RollCall): boolean {
  return live.answerWindow === 0 && (parameters.answerWindow ?? 0) !== 0
}

/** Whether every contract runs code with a revision, and has committed it. */
export async function isCommitted({ provider }: Session, contracts: DeployedContracts): Promise<boolean> {
  const standings = await readStandings(provider, contracts)
  return standings.every(({ revision, committed }) => committed > 0 && committed === revision)
}

/** What to tell the owner, if roll call is off and the parameters have it on. */
export function switchOnNotice(parameters: DeploymentParameters, live: RollCall): string | undefined {
  return isToBeSwitchedOn(parameters, live) ? howToSwitchOn('run `npx hardhat configure`') : undefined
}

/** @param unasked Also tells an owner whose parameters do not mention roll call. */
export async function tellOfRollCall(session: Session, { unasked = false } = {}): Promise<void> {
  const { parameters, network, log } = session
  const live = await liveRollCall(session, await deployedContracts(session))
  const notice = switchOnNotice(parameters, live)
  if (notice) log(notice)
  else if (unasked && live.answerWindow === 0 && parameters.answerWindow === undefined) {
    log(
      howToSwitchOn(`set answerWindow and quietPeriod in networks/${network}.json, and run \`npx hardhat configure\``),
    )
  }
}

function howToSwitchOn(steps: string): string {
  return `Roll call is off. To switch it on once the upgrade is committed, warn the providers first, and then ${steps}. ${NODES_MUST_ANSWER}`
}
