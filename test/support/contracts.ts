import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { type Contract, ContractFactory, type Signer } from 'ethers'
import solc from 'solc'
import { ROOT } from './cli'
import { mined } from './wait'

const sourceOf = (path: string) =>
  readFileSync(path.startsWith('@') ? require.resolve(path) : join(ROOT, 'contracts/test', path), 'utf8')
const readImport = (path: string) => ({ contents: sourceOf(path) })

/** Compiles and deploys a contract of contracts/test, with no build first. It may import its neighbours and packages. */
export async function deployTestContract(name: string, signer: Signer, ...args: unknown[]) {
  const input = {
    language: 'Solidity',
    sources: { [name]: { content: sourceOf(`${name}.sol`) } },
    settings: { outputSelection: { [name]: { [name]: ['abi', 'evm.bytecode.object'] } } },
  }
  const { contracts, errors } = JSON.parse(solc.compile(JSON.stringify(input), { import: readImport }))
  if (!contracts) throw new Error(errors.map((error: any) => error.formattedMessage).join('\n'))
  const { abi, evm } = contracts[name][name]
  const contract = await new ContractFactory(abi, evm.bytecode.object, signer).deploy(...args)
  await mined(contract.deploymentTransaction()!)
  return contract as Contract
}
