import { hexlify, type BytesLike } from 'ethers'
import { G1 } from '../../src/threshold/curve'
import { encryptKit } from '../../src/threshold/encryption'
import { checkHeader } from '../../src/threshold/header'
import { decodeKit } from '../../src/threshold/kit'
import { g1Times, g2Times, withShare } from '../threshold/support'
import type { Evidence } from '../umbral/support'
import { CHAIN_ID, type Network, type TestNode, type TestRitual } from './network'

// Receipts are signed here through ethers' own EIP-712, independently of the code that nodes use.
const fields = (list: string) =>
  list.split(',').map((field) => ({ type: field.split(' ')[0], name: field.split(' ')[1] }))
export const typeOf = (name: string, list: string) => ({ [name]: fields(list) })

const SHARE_RECEIPT = typeOf('ShareReceipt', 'uint32 ritualId,uint32 recordId,bytes u,bytes c')
const SHIFTED_SHARE_RECEIPT = typeOf(
  'ShiftedShareReceipt',
  'uint32 ritualId,uint32 recordId,bytes u,bytes c,uint256 tau',
)
const CFRAG_RECEIPT = typeOf(
  'CFragReceipt',
  'uint32 recordId,bytes capsule,bytes cfrag,bytes verifyingKey,bytes delegatingKey,bytes receivingKey',
)

async function domainOf({ adjudicator }: Network) {
  return {
    name: 'Quorate Adjudicator',
    version: '1',
    chainId: CHAIN_ID,
    verifyingContract: await adjudicator.getAddress(),
  }
}

interface ShareFields {
  ritualId?: number
  u?: BytesLike
  c?: BytesLike
  tau?: bigint
}

/** The arguments of `challengeShare`: a receipt that `node` signed, by default for a wrong share. */
export async function shareReceipt(net: Network, node: TestNode, changes: ShareFields = {}, domain = {}) {
  const { ritualId = 0, u = g1Times(7n), c = g1Times(8n), tau } = changes
  const receipt = { ritualId, recordId: node.recordId, u: hexlify(u), c: hexlify(c) }
  const signature = await node.stamp.signTypedData(
    { ...(await domainOf(net)), ...domain },
    tau ? SHIFTED_SHARE_RECEIPT : SHARE_RECEIPT,
    { ...receipt, tau },
  )
  return [receipt, signature] as const
}

/** The U of a fresh ciphertext, and the C that `node` rightly answers. */
export async function rightShare(node: TestNode) {
  const publicKey = G1.compress(G1.multiply(G1.generator, 5n))
  const kit = decodeKit(await encryptKit({ publicKey, conditions: '{}', message: new Uint8Array() }))
  const header = await checkHeader(kit.header, kit.policy)
  const { u, c } = node.key.createShare(header, { index: 0, encryptedShare: g2Times(1n) })
  return { u, c }
}

/** The first two arguments of `challengeCFrag`. */
export async function cfragReceipt(net: Network, node: TestNode, evidence: Evidence, domain = {}) {
  const receipt = { recordId: node.recordId, ...evidence }
  const signature = await node.stamp.signTypedData({ ...(await domainOf(net)), ...domain }, CFRAG_RECEIPT, receipt)
  return [receipt, signature] as const
}

/** Has `dealer` post a wrong share for `member`, and gives the arguments of `challengeTranscript`. */
export async function dealWrongly(ritual: TestRitual, dealer: number, member = 0) {
  const transcript = withShare(await ritual.transcriptOf(dealer), ritual.context, member)
  await ritual.deal(dealer, transcript)
  return [ritual.ritualId, dealer, member, transcript] as const
}
