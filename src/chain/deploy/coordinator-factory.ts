import { ContractFactory, type ContractDeployTransaction, type ContractRunner, type Signer } from 'ethers'
import { Coordinator__factory as Generated } from '../../../typechain-types/factories/coordination/Coordinator__factory'
import { Linker } from './libraries'

type FullArguments = ConstructorParameters<typeof ContractFactory>
type Overrides = Parameters<Generated['deploy']>[0]

/**
 * TypeChain's factory, but it needs only a signer, as the others do: `deploy` and `getDeployTransaction` first create
 * the Coordinator's libraries, in one transaction each. The static `bytecode` is not linked.
 */
export class Coordinator__factory extends Generated {
  constructor(...args: [signer?: Signer] | FullArguments) {
    super(...(args.length > 1 ? (args as FullArguments) : ([Generated.abi, '0x', args[0]] as FullArguments)))
  }

  override async getDeployTransaction(overrides: Overrides = {}): Promise<ContractDeployTransaction> {
    if (this.bytecode !== '0x') return super.getDeployTransaction(overrides)
    const shared = { ...overrides }
    const linker = new Linker(async (code) => {
      const library = await new ContractFactory([], code, this.runner).deploy({ ...shared })
      if (typeof shared.nonce === 'number') shared.nonce += 1
      return (await library.waitForDeployment()).getAddress()
    })
    return new Generated(Generated.abi, await linker.link(Generated.bytecode), this.runner).getDeployTransaction(shared)
  }

  override connect(runner: ContractRunner | null): Coordinator__factory {
    return new Coordinator__factory(Generated.abi, this.bytecode, runner)
  }
}
