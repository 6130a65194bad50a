import { keccak256 } from 'ethers'
import type { HardhatRuntimeEnvironment } from 'hardhat/types'
import { isLibrary, librariesIn, link, placeholderOf, type LibraryName } from '../../src/chain/deploy/linking'
import type { Session } from './session'

const ADDRESS_DIGITS = 40

/** The code that `contract` has on chain, once it is created at `address` and linked to `libraryAt`. */
export async function codeAt(
  { artifacts }: HardhatRuntimeEnvironment,
  contract: string,
  address: string,
  libraryAt: (library: LibraryName) => Promise<string>,
): Promise<string> {
  const code = await link((await artifacts.readArtifact(contract)).deployedBytecode, libraryAt)
  // A library begins by pushing its own address, with which it tells a call from a delegatecall.
  return isLibrary(contract) ? `0x73${address.slice(2).toLowerCase()}${code.slice(4 + ADDRESS_DIGITS)}` : code
}

/** Whether the code at `address` is this checkout's `contract`, and so is each library that it is linked to. */
export async function runs(session: Session, address: string, contract: string): Promise<boolean> {
  const live = await session.provider.getCode(address)
  const { deployedBytecode } = await session.hre.artifacts.readArtifact(contract)
  const libraryAt = (library: LibraryName): string => {
    const start = deployedBytecode.indexOf(placeholderOf(library))
    return `0x${live.slice(start, start + ADDRESS_DIGITS)}`
  }
  if (live !== (await codeAt(session.hre, contract, address, (each) => Promise.resolve(libraryAt(each))))) return false
  for (const library of librariesIn(deployedBytecode)) {
    if (!(await runs(session, libraryAt(library), library))) return false
  }
  return true
}

/** A hash of this checkout's `contract` with its libraries, wherever they are created. */
export async function fingerprintOf(hre: HardhatRuntimeEnvironment, contract: string): Promise<string> {
  const { deployedBytecode } = await hre.artifacts.readArtifact(contract)
  return keccak256(await link(deployedBytecode, async (library) => (await fingerprintOf(hre, library)).slice(0, 42)))
}
