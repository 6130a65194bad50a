import { id } from 'ethers'

/** The libraries that are contracts of their own, each after those that it calls. */
export const LIBRARIES = [
  'Initiations',
  'KeyGeneration',
  'Renewals',
  'DirectRituals',
  'Handovers',
  'Resharing',
  'Convictions',
  'RitualViews',
] as const

export type LibraryName = (typeof LIBRARIES)[number]

export function isLibrary(contract: string): contract is LibraryName {
  return (LIBRARIES as readonly string[]).includes(contract)
}

export function sourceOf(library: LibraryName): string {
  return `contracts/coordination/${library}.sol`
}

/** What the compiler leaves where the library's address belongs. It is as long as an address in hex. */
export function placeholderOf(library: LibraryName): string {
  return `__$${id(`${sourceOf(library)}:${library}`).slice(2, 36)}$__`
}

/** The libraries that compiled `code` calls. */
export function librariesIn(code: string): LibraryName[] {
  return LIBRARIES.filter((library) => code.includes(placeholderOf(library)))
}

/** Puts the address of each library into compiled `code`. `addressOf` is asked for one library at a time. */
export async function link(code: string, addressOf: (library: LibraryName) => Promise<string>): Promise<string> {
  let linked = code
  for (const library of librariesIn(code)) {
    linked = linked.replaceAll(placeholderOf(library), (await addressOf(library)).slice(2).toLowerCase())
  }
  return linked
}
