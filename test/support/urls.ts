import { hexlify, type Signer } from 'ethers'
import type { Network } from '../../src/chain/network'
import { INodeRegistry__factory } from '../../typechain-types'

export const NOT_UTF8 = Uint8Array.of(0xff, 0xfe, 0xfd, 0xfc)

/** Registers any bytes as a URL, which the contract takes and the bindings cannot send. */
export function setRawUrl({ contracts }: Network, operator: Signer, url: Uint8Array) {
  const data = INodeRegistry__factory.createInterface().encodeFunctionData('setUrl', ['x'.repeat(url.length)])
  const patched = data.replace('78'.repeat(url.length), hexlify(url).slice(2))
  return operator.sendTransaction({ to: contracts.NodeRegistry, data: patched })
}
