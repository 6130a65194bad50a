import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { createRequire } from 'node:module'
import { createInterface } from 'node:readline'
import { InvalidInputError, UnavailableError } from '../common/errors'
import { sendByFetch } from '../common/http'
import { jsonIn } from '../common/json'
import { unixTimeOf } from '../common/time'
import { ANCHOR } from '../host/package-root.cjs'

/** Anvil funds the accounts of this well-known phrase. Anyone can spend from them, on any chain. */
export const DEV_MNEMONIC = 'test test test test test test test test test test test junk'

export interface AnvilOptions {
  /** Defaults to a free port. */
  readonly port?: number | undefined
  /** Defaults to 31337. */
  readonly chainId?: number | undefined
  /** Seconds between blocks that are mined whether or not they hold anything. By default there are none. */
  readonly blockTime?: number | undefined
  /** Whether each transaction is mined at once. Defaults to true; if false, it waits for the timer or `evm_mine`. */
  readonly instantMining?: boolean | undefined
  /** How many accounts of `DEV_MNEMONIC` are funded. Defaults to 10. */
  readonly accounts?: number | undefined
  /** Defaults to `osaka`. */
  readonly hardfork?: string | undefined
  /** How many seconds the chain's clock starts behind the real one. */
  readonly clockLag?: number | undefined
  /** The chain is loaded from this file if it exists, and saved to it on stopping. */
  readonly stateFile?: string | undefined
}

export interface Anvil {
  readonly rpcUrl: string
  readonly chainId: number
  /** A process that lives as long as the chain does. */
  readonly pid: number | undefined
  /** Resolves when the process has ended, for whatever reason. */
  readonly ended: Promise<void>
  /** Makes one JSON-RPC call, such as `evm_mine`. */
  send(method: string, params?: readonly unknown[]): Promise<unknown>
  stop(): Promise<void>
}

// Anvil would outlive a parent that is killed outright. So it runs under a supervisor, whose input closes however the
// parent ends.
const SUPERVISOR = `
const [binary, ...args] = process.argv.slice(1)
const child = require('node:child_process').spawn(binary, args, { stdio: ['ignore', 'inherit', 'inherit'] })
const stop = () => {
  child.kill('SIGTERM')
  setTimeout(() => child.kill('SIGKILL'), 30000)
}
process.on('SIGINT', stop).on('SIGTERM', stop).stdin.on('close', stop).resume()
child.on('error', (error) => console.error(error.message)).on('close', () => process.exit())
`

/** Starts the embedded chain on loopback. It ends with this process at the latest. */
export async function startAnvil(options: AnvilOptions = {}): Promise<Anvil> {
  const { chainId = 31337 } = options
  const supervisor = spawn(
    process.execPath,
    ['-e', SUPERVISOR, '--', anvilBinary(), ...argumentsOf({ ...options, chainId })],
    {
      // In its own process group, the chain sees no Ctrl-C, and so outlasts the nodes that are shutting down.
      detached: process.platform !== 'win32',
      env: { ...process.env, NODE_OPTIONS: '', NO_COLOR: '1' },
    },
  )
  const ended = once(supervisor, 'close').then(() => undefined)
  const stop = (): Promise<void> => {
    supervisor.stdin.destroy()
    return ended
  }
  let complaints = ''
  supervisor.stderr.on('data', (chunk: Buffer) => (complaints = (complaints + chunk.toString()).slice(-2000)))

  const address = await new Promise<string>((resolve, reject) => {
    createInterface(supervisor.stdout).on('line', (line) => {
      const [, listening] = /^Listening on (\S+)/.exec(line) ?? []
      if (listening !== undefined) resolve(listening)
    })
    ended.then(() => reject(startFailure(complaints, options)), reject)
  })
  const rpcUrl = `http://${address}`
  const send: Anvil['send'] = (method, params = []) => call(rpcUrl, method, params)
  try {
    await send('anvil_setLoggingEnabled', [false])
  } catch (error) {
    await stop()
    throw error
  }
  return { rpcUrl, chainId, pid: supervisor.pid, ended, send, stop }
}

function argumentsOf(options: AnvilOptions): string[] {
  const { port = 0, chainId, blockTime, instantMining = true, accounts = 10, hardfork = 'osaka' } = options
  const { clockLag, stateFile } = options
  const mining =
    blockTime === undefined
      ? [...(instantMining ? [] : ['--no-mining'])]
      : ['--block-time', blockTime, ...(instantMining ? ['--mixed-mining'] : [])]
  return [
    ...['--host', '127.0.0.1', '--port', port, '--chain-id', chainId],
    ...['--hardfork', hardfork, '--enable-tx-gas-limit'],
    ...['--mnemonic', DEV_MNEMONIC, '--accounts', accounts],
    // The history is bounded, since anvil would otherwise write old states into the user's home folder.
    ...['--prune-history', 512],
    ...mining,
    ...(clockLag ? ['--timestamp', unixTimeOf() - clockLag] : []),
    ...(stateFile === undefined ? [] : ['--state', stateFile]),
  ].map(String)
}

function anvilBinary(): string {
  const { platform, arch } = process
  const file = `anvil-${platform}-${arch === 'x64' ? 'amd64' : arch}/bin/anvil${platform === 'win32' ? '.exe' : ''}`
  try {
    const wrapper = createRequire(ANCHOR).resolve('@foundry-rs/anvil/package.json')
    return createRequire(wrapper).resolve(`@foundry-rs/${file}`)
  } catch (cause) {
    throw new UnavailableError(`The embedded chain, @foundry-rs/anvil, is not installed for ${platform} on ${arch}.`, {
      remedy: 'It is an optional dependency: run `npm install --include=optional`.',
      cause,
    })
  }
}

function startFailure(complaints: string, { port }: AnvilOptions): Error {
  if (/address already in use|os error 10048/i.test(complaints)) {
    return new InvalidInputError(`The chain cannot listen on port ${port ?? 0}: it is in use.`, {
      remedy: 'Name another port, or none to get a free one.',
    })
  }
  const [reason = ''] = complaints.trim().split('\n')
  return new UnavailableError(`The embedded chain did not start: ${reason || 'it gave no reason'}.`)
}

async function call(rpcUrl: string, method: string, params: readonly unknown[]): Promise<unknown> {
  const { body } = await sendByFetch({
    url: new URL(rpcUrl),
    maxReplyBytes: Infinity,
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ jsonrpc: '2.0', id: 1, method, params }),
  }).catch((cause: unknown) => {
    throw new UnavailableError('The embedded chain does not answer.', { cause })
  })
  const { result, error } = jsonIn(body) as { result?: unknown; error?: { message: string } }
  if (error) throw new UnavailableError(`The embedded chain refused ${method}: ${error.message}.`)
  return result
}

/** Mines a block at the real time, or at `atLeast` if that is later. The chain's clock never goes back. */
export async function mineAtRealTime(chain: Anvil, atLeast = 0): Promise<void> {
  const head = (await chain.send('eth_getBlockByNumber', ['latest', false])) as { timestamp: string }
  await chain.send('evm_setTime', [Math.max(atLeast, Number(head.timestamp) + 1, Math.ceil(Date.now() / 1000))])
  await chain.send('evm_mine')
}
