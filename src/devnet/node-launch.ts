import { destination, pino } from 'pino'
import { startNode, type NodeOptions } from '../node'

/** A node's options in a form that can be sent to another process. */
export type Launch = Omit<NodeOptions, 'logger'> & { readonly logFile: string | undefined }

export interface Launched {
  readonly url: string
  readonly pid?: number | undefined
  stop(): Promise<void>
}

export async function launchHere({ logFile, ...options }: Launch): Promise<Launched> {
  if (logFile === undefined) return startNode(options)
  const log = destination({ dest: logFile, mkdir: true, sync: true })
  const node = await startNode({ ...options, logger: pino(log) }).catch((error: unknown) => {
    log.end()
    throw error
  })
  return { url: node.url, stop: () => node.stop().finally(() => log.end()) }
}
