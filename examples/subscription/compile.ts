import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import type { InterfaceAbi } from 'ethers'
import solc from 'solc'

interface Compiler {
  compile(input: string, callbacks: { import(path: string): { contents: string } }): string
}

interface Output {
  errors?: { severity: string; formattedMessage: string }[]
  contracts?: Record<string, Record<string, { abi: InterfaceAbi; evm: { bytecode: { object: string } } }>>
}

/** Stands in for a project's Hardhat or Foundry build: compiles a contract of this folder, with imports from npm. */
export function compile(name: string): { abi: InterfaceAbi; bytecode: string } {
  const file = `${name}.sol`
  const input = {
    language: 'Solidity',
    sources: { [file]: { content: readFileSync(join(__dirname, file), 'utf8') } },
    settings: { outputSelection: { [file]: { [name]: ['abi', 'evm.bytecode.object'] } } },
  }
  const { errors = [], contracts } = JSON.parse(
    (solc as Compiler).compile(JSON.stringify(input), {
      import: (path) => ({ contents: readFileSync(require.resolve(path), 'utf8') }),
    }),
  ) as Output
  const contract = contracts?.[file]?.[name]
  if (!contract) throw new Error(errors.map((error) => error.formattedMessage).join('\n'))
  return { abi: contract.abi, bytecode: contract.evm.bytecode.object }
}
