import { Fragment, type JsonFragment } from 'ethers'
import { IDispatcher__factory } from '../../typechain-types/factories/interfaces/IDispatcher__factory'
import { DISPATCHED } from '../../src/chain/deploy/plan'
import type { Network } from '../../src/chain/network'
import { writeAtomically } from '../../src/host/files'
import { deployedContracts, describe, dispatcherRecords, targetsOf } from './records'
import { outputPath, type Session } from './session'

const UNREACHABLE = ['initialize', 'initializeWithRollCall', 'verifyState', 'finishUpgrade']

/** Brings the Dispatchers' records in line with the chain, and writes the network file. */
export async function publish(session: Session): Promise<void> {
  const { hre, provider } = session
  const network = await networkOf(session)
  const created = await dispatcherRecords(session)
  let dispatcher: Awaited<ReturnType<typeof describe>> | undefined

  for (const [index, { address, firstTarget, firstOwner, initialization }] of created.entries()) {
    const name = DISPATCHED[index]
    if (name === undefined) continue
    const implementation = await IDispatcher__factory.connect(address, provider).implementation()
    const record = await hre.deployments.getOrNull(name)
    if (record?.address === address && record.implementation === implementation) continue

    dispatcher ??= await describe(session, 'Dispatcher')
    const code = await provider.getCode(implementation)
    const target = (await targetsOf(session, name)).find((each) => each.code === code)
    await hre.deployments.save(name, {
      // An explorer needs the source that the Dispatcher was created from, whatever this checkout has.
      ...(record?.address === address ? record : dispatcher),
      address,
      implementation,
      args: [firstTarget, firstOwner, initialization],
      abi: mergeAbis(dispatcher.abi, target?.abi ?? []),
    })
  }

  if (!session.persistent) return
  const path = outputPath(session, 'network')
  await writeAtomically(path, `${JSON.stringify({ version: 1, ...network }, null, 2)}\n`)
  session.log(`The network file is ${path}.`)
}

export async function networkOf(session: Session): Promise<Network> {
  const { chainId, publicRpcUrl } = session.parameters
  return { chainId, rpcUrl: publicRpcUrl, contracts: await deployedContracts(session) }
}

function mergeAbis(dispatcher: readonly JsonFragment[], target: readonly JsonFragment[]): JsonFragment[] {
  const signature = (entry: JsonFragment): string => Fragment.from(entry).format('minimal')
  const named = (entry: JsonFragment): boolean => entry.name !== undefined
  const taken = new Set(dispatcher.filter(named).map(signature))
  const reachable = target.filter((entry) => named(entry) && !UNREACHABLE.includes(entry.name ?? ''))
  return [...dispatcher, ...reachable.filter((entry) => !taken.has(signature(entry)))]
}
