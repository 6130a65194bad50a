import { once } from 'node:events'
import { createServer, type ServerResponse } from 'node:http'
import type { AddressInfo } from 'node:net'
import { text } from 'node:stream/consumers'

export interface RpcCall {
  method: string
  params: any[]
}

/** A JSON-RPC answer, or else a bare HTTP one. */
export type RpcReply =
  | { result: any; error?: undefined }
  | { result?: undefined; error: { code: number; message: string; data?: unknown } }
  | { status: number; headers?: Record<string, string>; body?: string }

export type Forward = (call?: RpcCall) => Promise<{ result: any }>

/** Answers in the chain's place, or returns nothing to let the call through. */
export type Interceptor = (call: RpcCall, forward: Forward) => RpcReply | undefined | Promise<RpcReply | undefined>

export const rejection = (message: string): RpcReply => ({ error: { code: -32000, message } })
export const silence = () => new Promise<never>(() => undefined)

/** Passes each call through `interceptors`. The first is nearest to the caller. */
export function inSeries(...interceptors: Interceptor[]): Interceptor {
  return (call, upstream) => {
    const from = async (index: number, asked: RpcCall): Promise<any> => {
      const interceptor = interceptors.at(index)
      if (!interceptor) return upstream(asked)
      const forward: Forward = (passed = asked) => from(index + 1, passed)
      return (await interceptor(asked, forward)) ?? forward()
    }
    return from(0, call)
  }
}

/** Stands in front of a chain, and misbehaves as RPC providers do. `rpc-faults.ts` has their usual faults. */
export class RpcProxy {
  intercept: Interceptor | undefined
  /** While set, every connection is dropped. */
  isCut = false
  calls: RpcCall[] = []

  readonly #server = createServer((request, response) => {
    if (this.isCut) request.socket.destroy()
    else
      text(request)
        .then((body) => this.#answer(body, response))
        .catch(() => request.socket.destroy())
  })

  private constructor(private readonly upstream: string) {}

  static async start(upstream: string, intercept?: Interceptor) {
    const proxy = Object.assign(new RpcProxy(upstream), { intercept })
    await once(proxy.#server.listen(0, '127.0.0.1'), 'listening')
    return proxy
  }

  /** With a path such as providers put an API key in. */
  get url() {
    return `http://127.0.0.1:${(this.#server.address() as AddressInfo).port}/v2/secret-api-key`
  }

  callsOf(method: string) {
    return this.calls.filter((call) => call.method === method)
  }

  reset() {
    this.intercept = undefined
    this.isCut = false
    this.calls = []
  }

  async stop() {
    this.#server.close().closeAllConnections()
    await once(this.#server, 'close')
  }

  async #answer(body: string, response: ServerResponse) {
    const asked = JSON.parse(body)
    const replies = await Promise.all([asked].flat().map((request) => this.#reply(request)))
    const bare = replies.find((reply) => 'status' in reply)
    const json = JSON.stringify(Array.isArray(asked) ? replies : replies[0])
    if (bare) response.writeHead(bare.status, bare.headers).end(bare.body)
    else response.setHeader('content-type', 'application/json').end(json)
  }

  async #reply({ id, method, params = [] }: { id: unknown; method: string; params?: RpcCall['params'] }) {
    const call = { method, params }
    this.calls.push(call)
    const forward: Forward = async (asked = call) => {
      const request = JSON.stringify({ jsonrpc: '2.0', id, ...asked })
      const headers = { 'content-type': 'application/json' }
      return (await (await fetch(this.upstream, { method: 'POST', headers, body: request })).json()) as { result: any }
    }
    return { jsonrpc: '2.0', id, ...((await this.intercept?.(call, forward)) ?? (await forward())) }
  }
}
