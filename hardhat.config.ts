import '@nomicfoundation/hardhat-chai-matchers'
import '@nomicfoundation/hardhat-ethers'
import 'hardhat-deploy'
import 'solidity-coverage'
import { TASK_COMPILE_SOLIDITY_GET_SOLC_BUILD } from 'hardhat/builtin-tasks/task-names'
import { subtask, type HardhatUserConfig } from 'hardhat/config'
import './scripts/bindings'
import { configuredNetworks, setting } from './scripts/deployment/networks'
import './scripts/tasks'

const SOLC = { version: '0.8.30', longVersion: '0.8.30+commit.73712a01' }

// The compiler comes from the `solc` package, so a build downloads nothing.
subtask(TASK_COMPILE_SOLIDITY_GET_SOLC_BUILD, () =>
  Promise.resolve({ ...SOLC, compilerPath: require.resolve('solc/soljson.js'), isSolcJs: true }),
)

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
