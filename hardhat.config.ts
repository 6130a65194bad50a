import '@nomicfoundation/hardhat-chai-matchers'
import '@nomicfoundation/hardhat-ethers'
import 'hardhat-deploy'
import 'solidity-coverage'
import type { HardhatUserConfig } from 'hardhat/config'
import './scripts/bindings'
import { SOLC } from './scripts/compiler'
import { configuredNetworks, setting } from './scripts/deployment/networks'
import './scripts/tasks'

const config: HardhatUserConfig = {
  solidity: {
    version: SOLC.version,
    settings: {
      evmVersion: 'prague',
      optimizer: { enabled: true, runs: 200 },
      metadata: { bytecodeHash: 'none' },
    },
  },
  networks: configuredNetworks(__dirname),
  verify: { etherscan: { apiKey: setting('ETHERSCAN_API_KEY') } },
  paths: { tests: 'test/contracts' },
  mocha: { timeout: 120_000, jobs: 2 },
}

export default config
