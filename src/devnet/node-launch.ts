import { fork } from 'node:child_process'
import { once } from 'node:events'
import { createRequire } from 'node:module'
import { destination, pino } from 'pino'
import { UnavailableError } from '../common/errors'
import { ANCHOR } from '../host/package-root.cjs'
import { startNode, type NodeOptions } from '../node'

/** A node's options in a form that can be sent to another process. */
export type Launch = Omit<NodeOptions, 'logger'> & { readonly logFile: string | undefined }

/** The one message from child to parent. */
export type Report = { readonly url: string } | { readonly failure: string }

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

/** The child stops when its channel closes, which also happens if this process is killed. */
export async function launchProcess(launch: Launch): Promise<Launched> {
  const { resolve } = createRequire(ANCHOR)
  const program = resolve('../devnet/node-process')
  const child = fork(program, {
    // In a checkout, the program is still TypeScript.
    execArgv: program.endsWith('.ts') ? ['--require', resolve('tsx/cjs')] : [],
    serialization: 'advanced',
    stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
  })
  const ended = once(child, 'exit')
  const stop = async (): Promise<void> => {
    if (child.connected) child.disconnect()
    await ended
  }
  child.send(launch, () => undefined)
  const [report] = (await Promise.race([once(child, 'message'), ended.then(() => [])])) as [Report?]
  if (report && 'url' in report) return { url: report.url, pid: child.pid, stop }
  await stop()
  throw new UnavailableError(`A node's process did not start. ${report?.failure ?? 'It gave no reason.'}`)
}
