// Serves the chain on a free loopback port, prints its URL, and ends when its input closes.
import { createHardhatRuntimeEnvironment } from 'hardhat/hre'
import console from 'node:console'
import process from 'node:process'

const { chainId, blockTime } = JSON.parse(process.argv[2])
const chain = {
  type: 'edr-simulated',
  hardfork: 'amsterdam',
  chainId,
  // Gas for new state lies outside the cap of 2^24, so a transaction's limit can be that of the block.
  transactionGasCap: false,
  blockGasLimit: 200_000_000,
  allowBlocksWithSameTimestamp: true,
  throwOnTransactionFailures: false,
  mining: { auto: true, interval: 1000 * blockTime },
}
const hre = await createHardhatRuntimeEnvironment({ networks: { chain } })
const server = await hre.network.createServer('chain', '127.0.0.1', 0)
const { port } = await server.listen()
console.log(`Listening on http://127.0.0.1:${port}`)
process.stdin.on('close', () => process.exit()).resume()
