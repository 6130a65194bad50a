import { parseNetwork } from '../chain/network'
import { InvalidInputError } from '../common/errors'
import { readText } from '../host/files'

/** Reads the file that `--network` names. */
export async function loadNetwork(path: string): Promise<ReturnType<typeof parseNetwork>> {
  const text = await readText(path, 'the network file')
  try {
    return parseNetwork(text)
  } catch (cause) {
    if (!(cause instanceof InvalidInputError)) throw cause
    throw new InvalidInputError(`${path}: ${cause.message}`, { remedy: cause.remedy, cause })
  }
}
