import { toQuantity } from 'ethers'
import { startAnvil } from '../../src/devnet/anvil'
import type { Checkout } from '../faults/deployment/checkout'

const PRECOMPILES = ['0b', '0c', '0e', '0f']
const TRANSACTION_CAP = 2 ** 25

export const repriced = (precompile: string) => `0x${`88${precompile}`.padStart(40, '0')}`

/**
 * Anvil with Polygon's BLS12-381 prices and its cap on a transaction. No chain lets a precompile be replaced, so the
 * checkout is rebuilt to call stand-ins that burn the difference. Polygon's dearer storage reads are not emulated.
 */
export async function startPolygon(checkout: Checkout, chainId: number) {
  const redirections = PRECOMPILES.map((each): [string, string] => [`0x${each}`, `0x88${each}`])
  checkout.edit('contracts/crypto/BLS12381.sol', ...redirections)
  const { status, stderr } = await checkout.hardhat(['bindings'])
  if (status !== 0) throw new Error(stderr)

  // Prague has no cap of its own, so the block's limit is the cap.
  const anvil = await startAnvil({ chainId, blockTime: 1, hardfork: 'prague' })
  const { deployedBytecode } = checkout.json('artifacts/contracts/test/RepricedPrecompile.sol/RepricedPrecompile.json')
  for (const each of PRECOMPILES) await anvil.send('anvil_setCode', [repriced(each), deployedBytecode])
  await anvil.send('evm_setBlockGasLimit', [toQuantity(TRANSACTION_CAP)])
  await anvil.send('evm_mine')
  return anvil
}
