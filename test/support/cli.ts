import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { bundledCommand } from './command'
import { eventually } from './wait'

export const ROOT = join(__dirname, '../..')

export interface RunOptions {
  /** Added to this process's environment, from which every QUORATE_ variable is taken out first. */
  env?: Record<string, string | undefined>
  cwd?: string
  input?: string | Uint8Array
}

/** Starts any program, and collects what it prints. */
export function startProcess(command: string, args: string[], { env, cwd, input }: RunOptions = {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith('QUORATE_'))
  // No coverage is taken of the program, since each one would write megabytes as it ends.
  const child = spawn(command, args, {
    cwd,
    env: { ...Object.fromEntries(inherited), NODE_V8_COVERAGE: undefined, ...env },
  })
  const output = { stdout: '', stderr: '' }
  child.stdout.setEncoding('utf8').on('data', (text: string) => (output.stdout += text))
  child.stderr.setEncoding('utf8').on('data', (text: string) => (output.stderr += text))
  child.stdin.on('error', () => undefined).end(input)

  let running = true
  const ended = once(child, 'close').then(([status, signal]) => {
    running = false
    return { status: status as number | null, signal: signal as NodeJS.Signals | null, ...output }
  })
  return {
    child,
    output,
    ended,
    /** Waits until standard output (or error) matches. */
    printed: (pattern: RegExp, stream: keyof typeof output = 'stdout') =>
      eventually(`it prints ${pattern}`, () => {
        const match = pattern.exec(output[stream])
        if (!match && !running) throw new Error(`It ended without printing ${pattern}:\n${output.stderr}`)
        return match
      }),
    stop(signal: NodeJS.Signals = 'SIGTERM') {
      child.kill(signal)
      return ended
    },
  }
}

/** Starts a TypeScript file as one process, so that a signal reaches the program itself. */
export function startScript(path: string, args: string[] = [], options?: RunOptions) {
  const loader = pathToFileURL(require.resolve('tsx')).href
  return startProcess(process.execPath, ['--import', loader, path, ...args], options)
}

/** Starts `quorate …args` and leaves it running. */
export function startCli(args: string[], options?: RunOptions) {
  return startProcess(process.execPath, [bundledCommand(), ...args], options)
}

/** Runs `quorate …args` to its end, and gives `{ status, stdout, stderr }`. */
export function runCli(args: string[], options?: RunOptions) {
  return startCli(args, options).ended
}
