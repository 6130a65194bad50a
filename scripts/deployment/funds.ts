import { Contract, dataLength, formatEther, Interface, type JsonFragment } from 'ethers'
import { link } from '../../src/chain/deploy/linking'
import { DISPATCHED, initializationOf, type ArtifactName, type DeployedContracts } from '../../src/chain/deploy/plan'
import { gasFor } from '../../src/chain/deploy/sender'
import { failureOf } from '../../src/chain/errors'
import { RefusedError } from '../../src/common/errors'
import { dispatcherRecords } from './records'
import type { SendingSession } from './session'
import { trialOf } from './trials'

/** What the chain says that a transaction takes. */
export interface Estimate {
  readonly gas: bigint
  /** The size of its data. */
  readonly bytes: number
}

/** Stands for any contract that is yet to be created. It has no zero byte, which would cost less. */
const SOME_ADDRESS = `0x${'11'.repeat(20)}`
/** On Base and other chains of the OP Stack, it quotes a fee for data, which is charged besides gas. */
const DATA_FEE_ORACLE = '0x420000000000000000000000000000000000000F'
/** A transaction's fields other than its data and signature, at most. */
const ENVELOPE_BYTES = 100

/** @throws {RefusedError} Unless the sender can pay for all of `transactions`, at today's fees. */
export async function checkFunds(session: SendingSession, transactions: readonly Estimate[]): Promise<void> {
  if (transactions.length === 0) return
  const { provider, sender, log } = session
  const gas = transactions.reduce((sum, each) => sum + each.gas, 0n)
  const needed = gas * (await sender.feeCap()) + (await dataFeeOf(session, transactions))
  const balance = await provider.getBalance(sender.address)
  const cost = `up to ${gas} gas can cost ${formatEther(needed)} at today's fees`
  if (balance < needed) {
    throw new RefusedError(`${sender.address} holds ${formatEther(balance)} of the chain's currency, and ${cost}.`, {
      remedy: `Send it ${formatEther(needed - balance)} more, or wait for lower fees.`,
    })
  }
  log(`By the chain's estimate, ${cost}.`)
}

/** @param what Names the transaction in an error, such as "The creation of Staking". */
async function estimate(
  { provider, sender }: SendingSession,
  what: string,
  request: { readonly to?: string; readonly data: string },
): Promise<Estimate> {
  const gas = await gasFor(provider, { ...request, from: sender.address }).catch((error: unknown) => {
    throw failureOf(error, `${what} cannot be estimated`, 'It was not sent. Try again, or try another RPC endpoint.')
  })
  return { gas, bytes: dataLength(request.data) }
}

export async function estimateCreations(
  session: SendingSession,
  contracts: readonly ArtifactName[],
): Promise<Estimate[]> {
  const estimates: Estimate[] = []
  for (const contract of contracts) {
    if (contract === 'DispatcherFactory') estimates.push(...(await estimateDispatchers(session)))
    else estimates.push(await estimate(session, `The creation of ${contract}`, await creationOf(session, contract)))
  }
  return estimates
}

// Each comes with the overhead of a transaction of its own, so their sum is a little more than the factory takes.
async function estimateDispatchers(session: SendingSession): Promise<Estimate[]> {
  const addresses = Object.fromEntries([...DISPATCHED, 'Token'].map((name) => [name, SOME_ADDRESS]))
  const estimates: Estimate[] = []
  for (const name of DISPATCHED.slice((await dispatcherRecords(session)).length)) {
    const { abi } = await session.hre.artifacts.readArtifact(name)
    const initialization = initializationOf(
      name,
      new Interface(abi as JsonFragment[]),
      addresses as DeployedContracts,
      session.parameters,
    )
    const target = await creationOf(session, name)
    const data = await trialOf(session, 'DispatcherTrial', [target.data, initialization])
    const alone = await estimate(session, `The creation of ${name}`, target)
    const both = await estimate(session, `The creation of ${name}'s Dispatcher`, { data })
    estimates.push({ gas: both.gas - alone.gas, bytes: both.bytes - alone.bytes })
  }
  return estimates
}

async function creationOf({ hre }: SendingSession, contract: ArtifactName): Promise<{ data: string }> {
  const { bytecode } = await hre.artifacts.readArtifact(contract)
  return { data: await link(bytecode, () => Promise.resolve(SOME_ADDRESS)) }
}

async function dataFeeOf({ provider }: SendingSession, transactions: readonly Estimate[]): Promise<bigint> {
  if ((await provider.getCode(DATA_FEE_ORACLE)) === '0x') return 0n
  const oracle = new Contract(
    DATA_FEE_ORACLE,
    ['function getL1FeeUpperBound(uint256) view returns (uint256)'],
    provider,
  )
  const bytes = transactions.reduce((sum, each) => sum + each.bytes + ENVELOPE_BYTES, 0)
  return (await oracle.getFunction('getL1FeeUpperBound')(bytes)) as bigint
}
