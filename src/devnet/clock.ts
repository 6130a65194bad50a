import type { Anvil } from './anvil'

/** Mines a block at the real time, or at `atLeast` if that is later. The chain's clock never goes back. */
export async function catchUp(chain: Anvil, atLeast = 0): Promise<void> {
  const head = (await chain.send('eth_getBlockByNumber', ['latest', false])) as { timestamp: string }
  await chain.send('evm_setTime', [Math.max(atLeast, Number(head.timestamp) + 1, Math.ceil(Date.now() / 1000))])
  await chain.send('evm_mine')
}
