import { Agent, request as httpRequest, type IncomingMessage } from 'node:http'
import { Agent as TlsAgent, request as httpsRequest } from 'node:https'
import { InvalidInputError, UnavailableError } from '../../common/errors'

const MAX_REPLY_BYTES = 16 * 1024 * 1024
const MAX_SOCKETS = 32
// Below the 5 s after which many servers drop an idle connection.
const IDLE_SOCKET_MS = 4000
const MAX_QUOTED_CHARACTERS = 200
const EVM_FAILURE = /revert|out of gas|invalid opcode|invalid jump|EVM error/i
const RATE_LIMITED =
  /rate.?limit|too many requests|request rate|requests? (count|limit)|quota|compute units|throughput/i
const BLOCK_UNKNOWN = /(header|block|resource)\b.*\bnot found|unknown block|missing trie node/i

/** The endpoint failed, and another one might do better. */
export class EndpointFault extends Error {
  /** @param retryAfterMs Set if asking the same endpoint again soon is likely to help. */
  constructor(
    reason: string,
    readonly retryAfterMs?: number,
  ) {
    super(reason)
  }
}

/** Behind a load balancer, the server that is asked may be a moment behind the one that named the block. */
export class MissingBlockFault extends EndpointFault {
  constructor() {
    super('it does not have the block', 0)
  }
}

/** The endpoint works, and answered a call with an error. */
export class RpcRejectionError extends UnavailableError {
  override readonly name: string = 'RpcRejectionError'

  /** @param revertData Set if the EVM reverted. */
  constructor(
    method: string,
    readonly reason: string,
    readonly revertData: string | undefined,
  ) {
    super(`The RPC rejected ${method}: ${reason}.`)
  }
}

/** One JSON-RPC URL. URLs often hold an API key, so no error quotes any part of one. */
export class Endpoint {
  readonly #url: URL
  readonly #agent: Agent

  constructor(
    url: string,
    private readonly timeoutMs: number,
  ) {
    if (!URL.canParse(url) || !/^https?:$/.test(new URL(url).protocol)) {
      throw new InvalidInputError('An RPC URL must start with http:// or https://.')
    }
    this.#url = new URL(url)
    const pool = { keepAlive: true, maxSockets: MAX_SOCKETS, timeout: IDLE_SOCKET_MS }
    this.#agent = this.#url.protocol === 'https:' ? new TlsAgent(pool) : new Agent(pool)
  }

  /** @throws {EndpointFault | RpcRejectionError} */
  async send(method: string, params: readonly unknown[]): Promise<unknown> {
    const { response, text } = await this.#post(JSON.stringify({ jsonrpc: '2.0', id: 1, method, params }))
    const status = response.statusCode ?? 0
    if (status === 429)
      throw new EndpointFault('it limits our rate', 1000 * (Number(response.headers['retry-after']) || 0))

    const reply = parseObject(text)
    // Some providers pair a call's own error, such as a log range that is too wide, with a 4xx status.
    if (isObject(reply?.error) && status < 500 && status !== 401 && status !== 403) {
      throw this.#errorOf(method, reply.error)
    }
    if (status !== 200) throw new EndpointFault(`it answered with HTTP status ${status}`)
    if (reply?.result === undefined) throw new EndpointFault('its answer is not JSON-RPC')
    return reply.result
  }

  /** Ends every call in flight. */
  close(): void {
    this.#agent.destroy()
  }

  #post(body: string): Promise<{ response: IncomingMessage; text: string }> {
    const send = this.#url.protocol === 'https:' ? httpsRequest : httpRequest
    const request = send(this.#url, {
      method: 'POST',
      agent: this.#agent,
      headers: { 'content-type': 'application/json' },
    })
    let timer: NodeJS.Timeout | undefined

    return new Promise<{ response: IncomingMessage; text: string }>((resolve, reject) => {
      const abort = (reason: string): void => {
        reject(new EndpointFault(reason))
        request.destroy()
      }
      const lost = ({ code = 'no reason given' }: NodeJS.ErrnoException): void => {
        const closedWhileIdle = request.reusedSocket && code === 'ECONNRESET'
        reject(new EndpointFault(`it cannot be reached (${code})`, closedWhileIdle ? 0 : undefined))
      }
      timer = setTimeout(() => abort(`it gave no answer within ${this.timeoutMs} ms`), this.timeoutMs)
      request.on('error', lost).on('response', (response) => {
        const chunks: Buffer[] = []
        let length = 0
        response.on('data', (chunk: Buffer) => {
          length += chunk.length
          if (length > MAX_REPLY_BYTES) abort(`its answer is longer than ${MAX_REPLY_BYTES} bytes`)
          else chunks.push(chunk)
        })
        response.on('error', lost).on('end', () => resolve({ response, text: Buffer.concat(chunks).toString() }))
      })
      request.end(body)
    }).finally(() => clearTimeout(timer))
  }

  #errorOf(method: string, { code, message, data }: Record<string, unknown>): Error {
    const reason = this.#scrub(typeof message === 'string' ? message : 'no reason given')
    // A contract chooses its revert text, so this comes first: it must not be able to pose as a failing endpoint.
    if (code === 3 || EVM_FAILURE.test(reason)) {
      const bytes = isObject(data) ? data.data : data
      return new RpcRejectionError(
        method,
        reason,
        typeof bytes === 'string' && /^0x[\da-f]*$/i.test(bytes) ? bytes : '0x',
      )
    }
    if (code === 429 || RATE_LIMITED.test(reason)) return new EndpointFault('it limits our rate', 0)
    if (BLOCK_UNKNOWN.test(reason)) return new MissingBlockFault()
    return new RpcRejectionError(method, reason, undefined)
  }

  #scrub(text: string): string {
    const { username, password, hostname, pathname, searchParams } = this.#url
    const parts = [username, password, hostname, ...pathname.split('/'), ...searchParams.values()]
    return parts
      .filter((part) => part.length >= 6)
      .reduce((rest, part) => rest.replaceAll(part, '…'), text)
      .slice(0, MAX_QUOTED_CHARACTERS)
      .replace(/\.$/, '')
  }
}

function parseObject(text: string): Record<string, unknown> | undefined {
  try {
    const value: unknown = JSON.parse(text)
    return isObject(value) ? value : undefined
  } catch {
    return undefined
  }
}

function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null
}
