import { time } from '@nomicfoundation/hardhat-network-helpers'
import { typeOf } from './faults'
import { PARAMETERS } from './fixture'
import { CHAIN_ID, type Network, type TestNode } from './network'

// Signed through ethers' own EIP-712, independently of the code that nodes use.
const ANSWER = typeOf('Answer', 'address provider,uint32 number,bytes32 blockHash')

export async function attendanceOf({ nodeRegistry }: Network, { address }: { address: string }) {
  return (await nodeRegistry.getAttendance([address]))[0]
}

/** A node's answer to its latest summons, or what it would be if the node signed `changes`. */
export async function signedAnswer(net: Network, node: TestNode, changes = {}, domain = {}) {
  const { summonses: number, blockHash } = await attendanceOf(net, node)
  const verifyingContract = await net.nodeRegistry.getAddress()
  const ours = { name: 'Quorate NodeRegistry', version: '1', chainId: CHAIN_ID, verifyingContract }
  const message = { provider: node.address, number, blockHash, ...changes }
  return node.stamp.signTypedData({ ...ours, ...domain }, ANSWER, message)
}

/** @param at The time of the block, if not the next. */
export async function summon(net: Network, nodes: TestNode[], at?: number) {
  if (at) await time.setNextBlockTimestamp(at)
  return net.nodeRegistry.connect(net.stranger).summon(nodes.map(({ address }) => address))
}

export async function answer(net: Network, node: TestNode, at?: number, overrides = {}) {
  const signature = await signedAnswer(net, node)
  if (at) await time.setNextBlockTimestamp(at)
  return net.nodeRegistry.connect(node.operator).answerSummons(node.address, signature, overrides)
}

/** Summons a node so that it is absent from `from` on, and has it answer at `until`, if that is given. */
export async function beAbsent(net: Network, node: TestNode, from: number, until?: number) {
  await summon(net, [node], from - PARAMETERS.answerWindow)
  if (until) await answer(net, node, until)
}
