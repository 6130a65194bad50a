import { buffer } from 'node:stream/consumers'
import { chunksOf } from '../common/lists'
import { decodeText } from '../common/text'
import { readText, writeAtomically } from '../host/files'
import { generateSeed, mnemonicOf } from '../host/keystore'
import { promptSecret } from '../host/password'
import { table } from './output'

/** Reads the words from the file, or else from a prompt or standard input. */
export async function readMnemonic({ mnemonicFile }: { readonly mnemonicFile?: string }): Promise<string> {
  if (mnemonicFile !== undefined) return readText(mnemonicFile, 'the mnemonic')
  if (process.stdin.isTTY) return promptSecret('The 24 words, on one line: ')
  return decodeText(await buffer(process.stdin), 'Standard input')
}

export function numbered(mnemonic: string): string {
  const words = mnemonic.split(' ').map((word, index) => `${String(index + 1).padStart(2)}. ${word}`)
  return table(chunksOf(words, 6))
}

/** Makes a seed. Its words go to `file` first, so that no keystore exists whose words were never handed over. */
export async function newSeed(file: string | undefined): Promise<{ seed: Uint8Array; mnemonic: string }> {
  const seed = generateSeed()
  const mnemonic = mnemonicOf(seed)
  if (file !== undefined) await writeAtomically(file, `${mnemonic}\n`, { mode: 0o600, overwrite: false })
  return { seed, mnemonic }
}
