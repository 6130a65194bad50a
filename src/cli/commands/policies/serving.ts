import { randomBytes } from 'node:crypto'
import { Option, type Command } from 'commander'
import type { Hono } from 'hono'
import { startControl } from '../../../control/server'
import { readText } from '../../../host/files'
import type { HttpEnv } from '../../../host/http-server'
import { describeRequestFailure } from '../../../node/status/logging'
import { parsePort } from '../../arguments'
import { note, printResult, table, toJson, type JsonOptions } from '../../output'
import { aborted, interruption } from '../../signals'
import { subcommand } from './identity'

export interface ServeOptions extends JsonOptions {
  readonly port: number
  readonly token: boolean
  readonly tokenFile?: string
}

export function serveCommand(role: Command, defaultPort: number): Command {
  return subcommand(role, 'serve', 'serve the control API on loopback, until interrupted')
    .option('--port <port>', 'the port to listen on, or 0 for a free one', parsePort, defaultPort)
    .option('--token-file <file>', 'the bearer token, instead of QUORATE_CONTROL_TOKEN or a new one that is printed')
    .addOption(new Option('--no-token', 'let every program on this machine use the keys').conflicts('tokenFile'))
}

export async function serve(routes: Hono<HttpEnv>, options: ServeOptions): Promise<void> {
  const { tokenFile, port } = options
  const given = tokenFile === undefined ? process.env.QUORATE_CONTROL_TOKEN : await readText(tokenFile, 'the token')
  const fresh = options.token && given === undefined ? randomBytes(24).toString('base64url') : undefined
  const token = options.token ? (fresh ?? given ?? '').trim() : null
  const signal = interruption()
  const server = await startControl(routes, {
    port,
    token,
    onError: (error) => note(`error: ${toJson(describeRequestFailure(error))}`),
  })
  const rows = [['URL', server.url], ...(fresh === undefined ? [] : [['Token', fresh]])]
  printResult(options, { url: server.url, token: fresh }, table(rows))
  await aborted(signal)
  await server.close()
}
