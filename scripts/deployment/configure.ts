import { ZeroAddress } from 'ethers'
import { IAdjudicator__factory } from '../../typechain-types/factories/interfaces/IAdjudicator__factory'
import { ICoordinator__factory } from '../../typechain-types/factories/interfaces/ICoordinator__factory'
import { IDispatcher__factory } from '../../typechain-types/factories/interfaces/IDispatcher__factory'
import { IFeeEscrow__factory } from '../../typechain-types/factories/interfaces/IFeeEscrow__factory'
import { IStaking__factory } from '../../typechain-types/factories/interfaces/IStaking__factory'
import { presentIn, TEST_TOKEN, type DeployedContracts, type DeploymentParameters } from '../../src/chain/deploy/plan'
import { addressOf } from '../../src/chain/addresses'
import type { RollCall } from '../../src/chain/read/roll-call'
import { RefusedError } from '../../src/common/errors'
import { carryOut, type OwnerCall } from './owner-calls'
import { deployedContracts } from './records'
import {
  isCommitted,
  isToBeSwitchedOn,
  liveRollCall,
  NODES_MUST_ANSWER,
  tellOfRollCall,
  wantedRollCall,
} from './roll-call'
import type { SendingSession, Session } from './session'

/** The parameters that the contracts hold. Owners are apart, since each contract has its own. */
export type Settings = Omit<DeploymentParameters, 'owner' | keyof RollCall> & RollCall
type Key = keyof Settings

const FIXED: readonly Key[] = ['token', 'unbondingDelay']

const SETTERS: readonly (Omit<OwnerCall, 'args'> & { keys: Key[]; struct?: true })[] = [
  { contract: 'Staking', method: 'setMinimumStake', keys: ['minimumStake'] },
  { contract: 'FeeEscrow', method: 'setRates', keys: ['feeRate', 'initiationRate'] },
  {
    contract: 'Coordinator',
    method: 'setTiming',
    keys: ['dealingWindow', 'aggregationWindow', 'maxDuration'],
    struct: true,
  },
  { contract: 'Adjudicator', method: 'setPenalty', keys: ['basePenalty', 'rewardBps'] },
  { contract: 'NodeRegistry', method: 'setRollCall', keys: ['answerWindow', 'quietPeriod'] },
]

export async function readSettings(session: Session, contracts: DeployedContracts): Promise<Settings> {
  const { provider } = session
  const staking = IStaking__factory.connect(contracts.Staking, provider)
  const escrow = IFeeEscrow__factory.connect(contracts.FeeEscrow, provider)
  const adjudicator = IAdjudicator__factory.connect(contracts.Adjudicator, provider)
  const timing = await ICoordinator__factory.connect(contracts.Coordinator, provider).timing()
  return {
    token: contracts.Token,
    minimumStake: await staking.minimumStake(),
    unbondingDelay: Number(await staking.unbondingDelay()),
    dealingWindow: Number(timing.dealingWindow),
    aggregationWindow: Number(timing.aggregationWindow),
    maxDuration: Number(timing.maxDuration),
    feeRate: await escrow.rate(),
    initiationRate: await escrow.initiationRate(),
    basePenalty: await adjudicator.basePenalty(),
    rewardBps: Number(await adjudicator.rewardBps()),
    ...(await liveRollCall(session, contracts)),
  }
}

/** One sentence for each way in which the chain differs from the parameter file, but for roll call being off. */
export async function differences(session: Session, contracts: DeployedContracts): Promise<string[]> {
  const { provider, parameters } = session
  const live = await readSettings(session, contracts)
  const found = differingKeys(live, await wantedSettings(session, live, false)).map(
    (key) => `${key} is ${live[key]} on chain, and ${parameters[key]} in the parameters.`,
  )
  for (const name of presentIn(contracts)) {
    const owner = await IDispatcher__factory.connect(addressOf(contracts, name), provider).owner()
    if (owner !== parameters.owner) found.push(`${name} belongs to ${owner}, and not to ${parameters.owner}.`)
  }
  return found
}

/**
 * Makes the owner's calls that bring the chain in line with the parameter file. A new owner has to accept, and roll call
 * stays off until the commit.
 * @param approveRollCall Is called before anything is sent, if roll call is being switched on. It cancels by throwing.
 */
export async function applyParameters(session: SendingSession, approveRollCall?: () => Promise<void>): Promise<void> {
  const { provider, parameters, log } = session
  const contracts = await deployedContracts(session)
  const live = await readSettings(session, contracts)
  const isWanted = isToBeSwitchedOn(parameters, live)
  const switchesOn = isWanted && (await isCommitted(session, contracts))
  const wanted = await wantedSettings(session, live, switchesOn)
  const differing = differingKeys(live, wanted)
  const fixed = differing.find((key) => FIXED.includes(key))
  if (fixed) {
    throw new RefusedError(`${fixed} is fixed at deployment, where it became ${live[fixed]}.`, {
      remedy: 'Put that value back in the parameter file.',
    })
  }

  const calls = SETTERS.filter(({ keys }) => keys.some((key) => differing.includes(key))).map(
    ({ contract, method, keys, struct }): OwnerCall => {
      const values = keys.map((key) => wanted[key])
      return { contract, method, args: struct ? [values] : values }
    },
  )
  for (const contract of presentIn(contracts)) {
    const dispatcher = IDispatcher__factory.connect(addressOf(contracts, contract), provider)
    const [owner, offeredTo] = [await dispatcher.owner(), await dispatcher.pendingOwner()]
    if (owner === parameters.owner) {
      if (offeredTo !== ZeroAddress) calls.push({ contract, method: 'transferOwnership', args: [ZeroAddress] })
    } else if (offeredTo === parameters.owner) {
      calls.push({ contract, method: 'acceptOwnership', args: [], from: offeredTo })
    } else {
      calls.push({ contract, method: 'transferOwnership', args: [parameters.owner] })
    }
  }
  if (switchesOn) {
    log(`This switches roll call on, so the providers must have been warned. ${NODES_MUST_ANSWER}`)
    await approveRollCall?.()
  }
  await carryOut(session, contracts, 'configure', calls)
  if (isWanted && !switchesOn) await tellOfRollCall(session)
  else if (calls.length === 0) log('The chain already agrees with the parameters.')
  if (calls.some(({ method, args }) => method === 'transferOwnership' && args[0] === parameters.owner)) {
    log(`${parameters.owner} has to accept. Once the offers are mined, run this task again for its calls.`)
  }
}

/** @param switchesOn Whether roll call is wanted on, if it is off now and the parameters have it on. */
async function wantedSettings({ hre, parameters }: Session, live: Settings, switchesOn: boolean): Promise<Settings> {
  const testToken = (await hre.deployments.getOrNull('Token'))?.address
  const { answerWindow, quietPeriod } = live.answerWindow === 0 && !switchesOn ? live : wantedRollCall(parameters, live)
  const token = parameters.token === TEST_TOKEN && testToken ? testToken : parameters.token
  return { ...parameters, token, answerWindow, quietPeriod }
}

function differingKeys(live: Settings, wanted: Settings): Key[] {
  return (Object.keys(live) as Key[]).filter((key) => live[key] !== wanted[key])
}
