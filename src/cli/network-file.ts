import { parseNetwork } from '../chain/network'
import { parsingFile, readText } from '../host/files'

/** Reads the file that `--network` names. */
export async function loadNetwork(path: string): Promise<ReturnType<typeof parseNetwork>> {
  const text = await readText(path, 'the network file')
  return parsingFile(path, () => parseNetwork(text))
}
