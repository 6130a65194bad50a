import { fork } from 'node:child_process'
import { once } from 'node:events'
import { createRequire } from 'node:module'
import { UnavailableError } from '../common/errors'
import { ANCHOR } from '../host/package-root.cjs'
import type { Launch, Launched } from './node-launch'
// The build follows imports, so this one also gets the program into the package.
import type { Report } from './node-process'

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
