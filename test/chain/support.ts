import { getAddress, id } from 'ethers'
import { DISPATCHED } from '../../src/chain/deploy/plan'
import type { Network } from '../../src/chain/network'

/** Well formed, with nothing behind it. */
export const NETWORK = {
  chainId: 31337,
  rpcUrl: 'http://127.0.0.1:1',
  contracts: Object.fromEntries(
    [...DISPATCHED, 'Token', 'OpenAuthorizer'].map((name) => [name, getAddress(id(name).slice(0, 42))]),
  ),
} as Network
