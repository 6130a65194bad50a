import {
  TASK_COMPILE_SOLIDITY_GET_SOLC_BUILD,
  TASK_COMPILE_SOLIDITY_LOG_COMPILATION_ERRORS,
} from 'hardhat/builtin-tasks/task-names'
import { subtask } from 'hardhat/config'

export const SOLC = { version: '0.8.30', longVersion: '0.8.30+commit.73712a01' }

interface Diagnostic {
  readonly errorCode?: string
  readonly sourceLocation?: { readonly file: string }
}

// The compiler comes from the `solc` package, so a build downloads nothing.
subtask(TASK_COMPILE_SOLIDITY_GET_SOLC_BUILD, () =>
  Promise.resolve({ ...SOLC, compilerPath: require.resolve('solc/soljson.js'), isSolcJs: true }),
)

// solc warns of every `tstore`, adding that it is safe in a reentrancy guard. That is all we use this library for.
const isAboutTheGuard = ({ errorCode, sourceLocation }: Diagnostic): boolean =>
  errorCode === '2394' && sourceLocation?.file === '@openzeppelin/contracts/utils/TransientSlot.sol'

subtask(TASK_COMPILE_SOLIDITY_LOG_COMPILATION_ERRORS, (args: { output?: { errors?: Diagnostic[] } }, _hre, runSuper) =>
  runSuper({ ...args, output: { errors: args.output?.errors?.filter((each) => !isAboutTheGuard(each)) } }),
)
