import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { type Contract, ContractFactory, type Signer } from 'ethers'
import solc from 'solc'
import { ROOT } from './cli'

const readImport = (path: string) => ({ contents: readFileSync(require.resolve(path), 'utf8') })

/** Compiles and deploys a contract of contracts/test that imports only from packages, so that no build need come first. */
export async function deployTestContract(name: string, signer: Signer, ...args: unknown[]) {
  const input = {
    language: 'Solidity',
    sources: { [name]: { content: readFileSync(join(ROOT, `contracts/test/${name}.sol`), 'utf8') } },
    settings: { outputSelection: { [name]: { [name]: ['abi', 'evm.bytecode.object'] } } },
  }
  const { contracts, errors } = JSON.parse(solc.compile(JSON.stringify(input), { import: readImport }))
  if (!contracts) throw new Error(errors.map((error: any) => error.formattedMessage).join('\n'))
  const { abi, evm } = contracts[name][name]
  const contract = await new ContractFactory(abi, evm.bytecode.object, signer).deploy(...args)
  return (await contract.waitForDeployment()) as Contract
}
