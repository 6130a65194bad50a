import { Interface, isHexString, type JsonFragment } from 'ethers'
import { readdir, rm } from 'node:fs/promises'
import { join } from 'node:path'
import { IDispatcher__factory } from '../../typechain-types/factories/interfaces/IDispatcher__factory'
import type { DeployedContracts, DispatchedName } from '../../src/chain/deploy/plan'
import { messageOf, RefusedError } from '../../src/common/errors'
import { writeAtomically } from '../../src/host/files'
import { checkFunds, estimate } from './funds'
import { outputPath, type SendingSession, type Session } from './session'

/** A call that only a contract's owner may make. */
export interface OwnerCall {
  readonly contract: DispatchedName
  readonly method: string
  readonly args: readonly unknown[]
  /** Defaults to the present owner. */
  readonly from?: string
}

interface PreparedCall {
  readonly summary: string
  readonly from: string
  readonly to: string
  readonly data: string
}

/**
 * Tries every call as its owner. If all would succeed, and the sender can pay for its own, sends those and writes the
 * others to one file for each owner.
 * @param purpose Names the files. Those of an earlier run for the same purpose are out of date, and are removed.
 */
export async function carryOut(
  session: SendingSession,
  contracts: DeployedContracts,
  purpose: string,
  calls: readonly OwnerCall[],
): Promise<void> {
  const { sender, log } = session
  await removeBatches(session, purpose)
  const prepared: PreparedCall[] = []
  for (const call of calls) prepared.push(await prepare(session, contracts[call.contract], call))

  const own = prepared.filter(({ from }) => from === sender.address)
  await checkFunds(
    session,
    await Promise.all(own.map(({ summary, to, data }) => estimate(session, summary, { to, data }))),
  )
  for (const { summary, to, data } of own) {
    const { hash } = await sender.send(summary, { to, data })
    log(`Sent ${summary} in ${hash}.`)
  }
  for (const owner of new Set(prepared.map(({ from }) => from))) {
    const batch = prepared.filter(({ from }) => from === owner)
    if (owner !== sender.address) await writeBatch(session, purpose, owner, batch)
  }
}

async function prepare({ hre, provider }: Session, to: string, call: OwnerCall): Promise<PreparedCall> {
  const { abi: targetAbi } = await hre.artifacts.readArtifact(call.contract)
  const abi = new Interface([...IDispatcher__factory.abi, ...(targetAbi as JsonFragment[])])
  const summary = `${call.contract}.${call.method}(${call.args.join(', ')})`
  const from = call.from ?? (await IDispatcher__factory.connect(to, provider).owner())
  const data = abi.encodeFunctionData(call.method, call.args)
  try {
    await provider.call({ from, to, data })
  } catch (cause) {
    throw new RefusedError(`${summary} would fail: ${reasonOf(abi, cause)}.`, {
      remedy: 'No call of the owner was sent or written. docs/running/troubleshooting.md lists the causes.',
      cause,
    })
  }
  return { summary, from, to, data }
}

function reasonOf(abi: Interface, failure: unknown): string {
  // Endpoints differ in how deep they put the revert data.
  let data = failure
  while (typeof data === 'object' && data !== null && 'data' in data) data = data.data
  const error = isHexString(data) && data.length >= 10 ? abi.parseError(data) : null
  if (!error) return messageOf(failure)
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
  session.log([`Not sent. ${owner} has to make the calls in ${path}:`, ...summaries].join('\n  '))
}

async function removeBatches({ hre, network, persistent }: Session, purpose: string): Promise<void> {
  if (!persistent) return
  const folder = hre.config.paths.deployments
  for (const file of await readdir(folder)) {
    if (file.startsWith(`${network}.${purpose}.0x`)) await rm(join(folder, file))
  }
}
