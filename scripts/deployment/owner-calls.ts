import { dataLength, Interface, type JsonFragment } from 'ethers'
import { readdir, rm } from 'node:fs/promises'
import { join } from 'node:path'
import { IDispatcher__factory } from '../../typechain-types/factories/interfaces/IDispatcher__factory'
import type { DeployedContracts, DispatchedName } from '../../src/chain/deploy/plan'
import { addressOf } from '../../src/chain/addresses'
import { RefusedError } from '../../src/common/errors'
import { writeAtomically } from '../../src/host/files'
import { checkFunds, type Estimate } from './funds'
import { outputPath, type SendingSession, type Session } from './session'
import { simulateCalls, type SimulatedCall } from './simulation'

/** A call that only a contract's owner may make. */
export interface OwnerCall {
  readonly contract: DispatchedName
  readonly method: string
  readonly args: readonly unknown[]
  /** Defaults to the present owner. */
  readonly from?: string
}

/** Names the files of calls. Only those of `configure` do not depend on one another. */
export type Purpose = 'upgrade' | 'rollback' | 'commit' | 'configure'

interface PreparedCall extends SimulatedCall {
  readonly summary: string
  readonly abi: Interface
}

/** What a transaction of its own adds to a simulated call: its base cost, its data, and reads that are cold again. */
const TRANSACTION_OVERHEAD = 60_000n

/**
 * Tries every call as its owner, with the earlier ones in place. If all would succeed, and the sender can pay for its
 * own, sends those and writes the others to one file for each owner. No call overtakes another owner's that it may
 * depend on: it is left to a later run.
 * @param purpose The files of an earlier run for the same purpose are out of date, and are removed.
 */
export async function carryOut(
  session: SendingSession,
  contracts: DeployedContracts,
  purpose: Purpose,
  calls: readonly OwnerCall[],
): Promise<void> {
  const { sender, log } = session
  await removeBatches(session, purpose)
  const prepared = await Promise.all(calls.map((call) => prepare(session, addressOf(contracts, call.contract), call)))
  const estimates = await simulate(session, prepared)

  const ready = purpose === 'configure' ? prepared : readyNow(prepared, sender.address)
  const isOwn = (call: PreparedCall | undefined): boolean => call?.from === sender.address
  await checkFunds(
    session,
    estimates.filter((_, index) => isOwn(ready[index])),
  )
  for (const { summary, to, data } of ready.filter(isOwn)) {
    const { hash } = await sender.send(summary, { to, data })
    log(`Sent ${summary} in ${hash}.`)
  }
  for (const owner of new Set(ready.map(({ from }) => from))) {
    const batch = ready.filter(({ from }) => from === owner)
    if (owner !== sender.address) await writeBatch(session, purpose, owner, batch)
  }
  const waiting = prepared.slice(ready.length).map(({ summary }) => summary)
  if (waiting.length > 0) log(['Once those are mined, run this task again for these:', ...waiting].join('\n  '))
}

/** The sender's calls up to the first of another owner, and then that owner's up to the next of anyone else. */
function readyNow(calls: readonly PreparedCall[], sender: string): readonly PreparedCall[] {
  const start = calls.findIndex(({ from }) => from !== sender)
  const end = calls.findIndex(({ from }, index) => index > start && from !== calls[start]?.from)
  return start < 0 || end < 0 ? calls : calls.slice(0, end)
}

async function prepare({ hre, provider }: Session, to: string, call: OwnerCall): Promise<PreparedCall> {
  const { abi: targetAbi } = await hre.artifacts.readArtifact(call.contract)
  const abi = new Interface([...IDispatcher__factory.abi, ...(targetAbi as JsonFragment[])])
  const summary = `${call.contract}.${call.method}(${call.args.join(', ')})`
  const from = call.from ?? (await IDispatcher__factory.connect(to, provider).owner())
  return { summary, abi, from, to, data: abi.encodeFunctionData(call.method, call.args) }
}

/** @throws {RefusedError} With the first call that would fail. */
async function simulate({ hre, provider }: Session, calls: readonly PreparedCall[]): Promise<Estimate[]> {
  const { gasUsed, reason } = await simulateCalls(provider, await hre.artifacts.readArtifact('OwnerTrial'), calls)
  return calls.map(({ summary, abi, data }, index) => {
    const gas = gasUsed[index]
    if (gas !== undefined) return { gas: gas + TRANSACTION_OVERHEAD, bytes: dataLength(data) }
    throw new RefusedError(`${summary} would fail: ${reasonOf(abi, reason)}.`, {
      remedy: 'No call of the owner was sent or written. docs/running/troubleshooting.md lists the causes.',
    })
  })
}

function reasonOf(abi: Interface, data: string): string {
  const error = dataLength(data) >= 4 ? abi.parseError(data) : null
  if (!error) return data === '0x' ? 'it gives no reason' : `it reverts with ${data}`
  const readable = (value: unknown): string => {
    const view = error.name.startsWith('UpgradeableState') ? abi.parseTransaction({ data: String(value) }) : null
    return view ? `${view.name}(${view.args.join(', ')})` : String(value)
  }
  return `${error.name}(${error.args.toArray().map(readable).join(', ')})`
}

// The format of Safe's Transaction Builder. A timelock takes the same three fields of each transaction.
async function writeBatch(session: Session, purpose: string, owner: string, calls: PreparedCall[]): Promise<void> {
  const summaries = calls.map(({ summary }) => summary)
  const batch = {
    version: '1.0',
    chainId: String(session.parameters.chainId),
    createdAt: Date.now(),
    meta: { name: `Quorate ${purpose}`, description: summaries.join('\n'), createdFromSafeAddress: owner },
    transactions: calls.map(({ to, data }) => ({ to, value: '0', data })),
  }
  const path = outputPath(session, `${purpose}.${owner}`)
  if (session.persistent) await writeAtomically(path, `${JSON.stringify(batch, null, 2)}\n`)
  session.log([`Not sent. ${owner} has to make the calls in ${path}, in this order:`, ...summaries].join('\n  '))
}

async function removeBatches({ hre, network, persistent }: Session, purpose: string): Promise<void> {
  if (!persistent) return
  const folder = hre.config.paths.deployments
  for (const file of await readdir(folder)) {
    if (file.startsWith(`${network}.${purpose}.0x`)) await rm(join(folder, file))
  }
}
