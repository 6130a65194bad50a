import { id } from 'ethers'
import { run } from 'hardhat'
import { startDirect } from '../../test/contracts/direct'
import { cfragReceipt, dealWrongly, shareReceipt } from '../../test/contracts/faults'
import { orderHandover, startTransferable } from '../../test/contracts/handover'
import { deployNetwork, gasOf, startRitual, State, type Network } from '../../test/contracts/network'
import { flipBit, hintsFor, honestEvidence } from '../../test/umbral/support'
import { CFRAG_CHECK_GAS_TARGET, measureCFragCheck } from '../cfrag-gas'
import { report, row, type Row } from '../harness'
import { deployPeer, PEER } from './peer'
import { measureRefunds } from './refunds'

const TRANSACTION_GAS_CAP = 2 ** 24
const LARGEST_COHORT = 100
const TIMES_CHEAPER = { 4: 1.8, 16: 4.8, 30: 6.5, 64: 7.5 }

/** Gas from transaction receipts, through the Dispatchers, on Hardhat's chain with the Osaka rules. */
async function gasBenchmark(): Promise<Row[]> {
  await run('compile', { quiet: true })
  const net = await deployNetwork(LARGEST_COHORT)
  const peerRitual = await deployPeer(64)
  const rows: Row[] = []
  for (const [size, timesBetter] of Object.entries(TIMES_CHEAPER)) {
    const { name, whole } = await ourRitual(net, Number(size))
    const baseline = await peerRitual(Number(size))
    const work = `Whole ritual, ${name}`
    rows.push(row({ work, unit: 'gas', ours: whole, baseline, against: PEER, target: { timesBetter } }))
    if (size === '30') rows.push(capped(work, whole, 15_500_000))

    const direct = { work: `Direct ritual, ${name}`, ours: (await directRitual(net, Number(size))).whole }
    const target = { timesBetter: size === '30' ? 20 : timesBetter }
    rows.push(row({ ...direct, unit: 'gas', baseline, against: PEER, target }))
    if (size === '30') rows.push(capped(direct.work, direct.ours, 5_300_000))
  }
  const { name, aggregate } = await ourRitual(net, LARGEST_COHORT)
  const check = await measureCFragCheck()
  return [
    ...rows,
    capped(`Aggregate, ${name}`, aggregate, TRANSACTION_GAS_CAP),
    capped(`Finish, ${name}`, (await directRitual(net, LARGEST_COHORT)).finish, TRANSACTION_GAS_CAP),
    capped('Handover, 16 of 30 to 16 of 30', await handover(net, 30), 5_600_000),
    ...(await revocations(net)),
    ...(await removals(net)),
    capped('Check a cfrag, arguments packed', check.median, CFRAG_CHECK_GAS_TARGET),
    figure('Check a cfrag, arguments ABI-encoded', check.abiEncoded.median),
    ...(await convictions(net)),
    ...Object.entries(await measureRefunds(net)).map(([work, gas]) => capped(work, gas, TRANSACTION_GAS_CAP)),
  ]
}

/** All members deal, and the threshold is a majority, as it always is for the peer. */
async function ourRitual(net: Network, size: number): Promise<{ name: string; whole: number; aggregate: number }> {
  const threshold = Math.floor(size / 2) + 1
  const ritual = await startRitual(net, { threshold, members: net.nodes.slice(0, size) })
  let gas = await gasOf(ritual.initiation)
  for (let index = 0; index < size; index++) gas += await gasOf(ritual.deal(index))
  // The dearest choice. Nodes sum only a threshold of the transcripts.
  const aggregate = await gasOf(ritual.post(await ritual.aggregateOf()))
  if (Number(await ritual.state()) !== State.Active) throw new Error('The ritual is not active.')
  return { name: `${threshold} of ${size}`, whole: gas + aggregate, aggregate }
}

/** Every member signs. */
async function directRitual(net: Network, size: number): Promise<{ whole: number; finish: number }> {
  const ritual = await startDirect(net, { threshold: Math.floor(size / 2) + 1, members: net.nodes.slice(0, size) })
  const finish = await gasOf(ritual.finish())
  if (Number((await ritual.info()).state) !== State.Active) throw new Error('The ritual is not active.')
  return { whole: (await gasOf(ritual.initiation)) + finish, finish }
}

/** Order and finish. Half of the members stay, and all of the next cohort accept. */
async function handover(net: Network, size: number): Promise<number> {
  const threshold = size / 2 + 1
  const { ritualId } = await startTransferable(net, { threshold, members: net.nodes.slice(0, size) })
  const order = await orderHandover(net, ritualId, net.nodes.slice(size / 2, size / 2 + size), threshold)
  return (await gasOf(order.ordering)) + (await gasOf(order.finish()))
}

async function revocations({ revocationRegistry, authority, stranger }: Network): Promise<Row[]> {
  const registry = revocationRegistry.connect(authority)
  const costs = {
    'a reader': await gasOf(registry.revoke(id('scope'), stranger, false)),
    'a scope': await gasOf(registry.revokeScope(id('scope'), false)),
    'a ciphertext': await gasOf(registry.revokeCiphertexts(1, [id('header')], false)),
    'a ritual': await gasOf(registry.revokeRitual(1, false)),
  }
  return Object.entries(costs).map(([what, gas]) => capped(`Revoke ${what}`, gas, 60_000))
}

/** The allow list can be paged, so its last entry moves into the gap that another leaves. */
async function removals({ allowList, authority, nodes }: Network): Promise<Row[]> {
  const list = allowList.connect(authority)
  const [first, second, last] = [nodes[0].provider, nodes[1].provider, nodes[2].provider]
  await list.authorize(1, [first, second, last])
  return [
    figure("Remove an encryptor, the list's last", await gasOf(list.deauthorize(1, [last]))),
    figure('Remove an encryptor, any other', await gasOf(list.deauthorize(1, [first]))),
  ]
}

/** Each is a provider's first fault, and the first is also the deployment's, which fills the most storage. */
async function convictions(net: Network): Promise<Row[]> {
  const { adjudicator, nodes } = net
  const honest = honestEvidence()
  const wrong = { ...honest, cfrag: flipBit(honest.cfrag, 280) }
  const ritual = await startRitual(net, { threshold: 16, members: nodes.slice(0, 30) })
  const cfrag = await cfragReceipt(net, nodes[0], wrong)
  const share = await shareReceipt(net, nodes[1], { ritualId: ritual.ritualId })
  const transcript = await dealWrongly(ritual, 2)
  return [
    figure('Convict for a cfrag', await gasOf(adjudicator.challengeCFrag(...cfrag, hintsFor(wrong)))),
    figure('Convict for a decryption share', await gasOf(adjudicator.challengeShare(...share))),
    figure('Convict for a 16-of-30 transcript', await gasOf(adjudicator.challengeTranscript(...transcript))),
  ]
}

function capped(work: string, ours: number, cap: number): Row {
  return row({ work, unit: 'gas', ours, baseline: cap, against: 'the cap', target: { timesAtMost: 1 } })
}

function figure(work: string, ours: number): Row {
  return row({ work, unit: 'gas', ours })
}

void report(gasBenchmark)
