import { mkdir } from 'node:fs/promises'
import { join } from 'node:path'
import { id } from 'ethers'
import { parsingFile, readText, writeAtomically } from '../host/files'
import { type Evidence, parseEvidence } from '../verify/evidence'
import { note } from './output'

/** Writes a file for `quorate challenge`, and gives its path. It is named by its hash, so it replaces no other. */
export async function saveEvidence(folder: string, evidence: Evidence): Promise<string> {
  const text = `${JSON.stringify(evidence, undefined, 2)}\n`
  const path = join(folder, `${evidence.fault}-${id(text).slice(2, 14)}.json`)
  // If the folder cannot be made, the write below says why.
  await mkdir(folder, { recursive: true }).catch(() => undefined)
  await writeAtomically(path, text)
  return path
}

/** Saves a reader's evidence into the folder of `--evidence`, or points out that option. */
export async function keepEvidence(evidence: readonly Evidence[], folder: string | undefined): Promise<string[]> {
  if (folder === undefined) {
    if (evidence.length > 0) note('A node signed a wrong answer. Pass --evidence to keep the proof.')
    return []
  }
  const paths = await Promise.all(evidence.map((each) => saveEvidence(folder, each)))
  for (const path of paths)
    note(`Saved the proof of a wrong answer. To have the node slashed: quorate challenge ${path}`)
  return paths
}

export async function loadEvidence(path: string): Promise<Evidence> {
  const text = await readText(path, 'the evidence')
  return parsingFile(path, () => parseEvidence(text))
}
