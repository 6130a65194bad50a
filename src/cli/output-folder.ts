import { mkdir, realpath, stat } from 'node:fs/promises'
import { basename, join } from 'node:path'
import { InvalidInputError, messageOf } from '../common/errors'
import { STANDARD_STREAM } from './data-files'

const OWNER_ONLY_FOLDER = 0o700

export async function isFolder(path: string): Promise<boolean> {
  if (path === STANDARD_STREAM) return false
  return path.endsWith('/') || (await stat(path).catch(() => undefined))?.isDirectory() === true
}

/**
 * Makes the folder, and names a file in it for each input: `a.txt.kit` gives `a.txt`, and a name without such an ending
 * gains `.out`. It refuses names that would replace each other or an input.
 */
export async function outputsInFolder(inputs: readonly string[], folder: string): Promise<string[]> {
  if ([folder, ...inputs].includes(STANDARD_STREAM)) {
    throw new InvalidInputError('Standard input and output take one kit at a time.', {
      remedy: 'Name the files, and a folder for --out.',
    })
  }
  const realInputs = new Set(await Promise.all(inputs.map((input) => realpath(input).catch(() => undefined))))
  const sources = new Map<string, string>()
  const outputs = []
  for (const input of inputs) {
    const name = /^(?!\.\.?\.\w+$)(.+)\.(?:kit|age)$/is.exec(basename(input))?.[1] ?? `${basename(input)}.out`
    const output = join(folder, name)
    // Names that differ only in letter case or Unicode form count as one, as they do on many file systems.
    const key = name.normalize().toLowerCase()
    const other = sources.get(key)
    const real = await realpath(output).catch(() => undefined)
    if (other !== undefined || (real !== undefined && realInputs.has(real))) {
      const problem =
        other === undefined ? `${input} would replace the input` : `${other} and ${input} would both go to`
      throw new InvalidInputError(`${problem} ${output}.`, { remedy: 'Decrypt them into different folders.' })
    }
    sources.set(key, input)
    outputs.push(output)
  }
  await mkdir(folder, { recursive: true, mode: OWNER_ONLY_FOLDER }).catch((cause: unknown) => {
    const reason = (cause as NodeJS.ErrnoException).code === 'EEXIST' ? 'it is a file' : messageOf(cause)
    throw new InvalidInputError(`Cannot use ${folder} as a folder: ${reason}.`, {
      remedy: 'For several kits, --out names a folder.',
      cause,
    })
  })
  return outputs
}
