import { type ErrorDetails, UnavailableError } from '../../common/errors'

const METHOD_NOT_FOUND = -32601
/** Older releases of Nethermind give this code to every failure of the EVM, and put the reason in `data`. */
const VM_ERROR = -32015
const EXECUTION_REVERTED = 3
const RUNS_CODE = /^eth_(call|estimateGas)$/
const EVM_FAILURE =
  /revert|out ?of ?gas|gas required exceeds|invalid (opcode|jump)|stack (underflow|overflow|limit)|EVM error(?!.*funds)/i

/** The `error` of a JSON-RPC answer. */
export interface JsonRpcError {
  readonly code?: unknown
  readonly message: string
  readonly data?: unknown
}

/**
 * - `revert`: the EVM ran the call, and it failed. Every endpoint would say the same.
 * - `error`: any other JSON-RPC error. It may be the request's fault or the endpoint's, and its words are not read.
 * - `limited`: the endpoint limits our rate.
 * - `passing`: it lags, dropped a connection or is overloaded, which a moment may mend.
 * - `refused`: it does not serve this request, or not in time.
 * - `broken`: it serves no request at all.
 */
export type FaultKind = 'revert' | 'error' | 'limited' | 'passing' | 'refused' | 'broken'

interface FaultDetails {
  readonly answer?: JsonRpcError
  readonly revertData?: string
  /** For how long the endpoint asked to be left alone. */
  readonly restMs?: number
}

/** One endpoint gave no result. The message is a clause that continues "RPC 1: ". */
export class EndpointFault extends Error {
  constructor(
    readonly kind: FaultKind,
    reason: string,
    readonly details: FaultDetails = {},
  ) {
    super(reason)
  }

  /** Whether asking the same endpoint again soon can help. */
  get mayPass(): boolean {
    if (this.kind === 'error') return this.details.answer?.code !== METHOD_NOT_FOUND
    return this.kind === 'limited' || this.kind === 'passing'
  }
}

/** None of a chain's endpoints gave a result. */
export class RpcUnavailableError extends UnavailableError {
  readonly code = 'rpc-unavailable'

  /** @param faults The fault of each endpoint, in the order of the configuration. */
  constructor(
    message: string,
    readonly faults: readonly EndpointFault[],
    details?: ErrorDetails,
  ) {
    super(message, details)
  }
}

/** No endpoint gave a result, and at least one gave a JSON-RPC error that is no revert. */
export class RpcRejectionError extends RpcUnavailableError {
  constructor(
    message: string,
    faults: readonly EndpointFault[],
    readonly answer: JsonRpcError,
    details?: ErrorDetails,
  ) {
    super(message, faults, details)
  }
}

/** For a `catch` around a check of an endpoint. An error there is no answer to the caller's request, so it may pass. */
export function throwAsPassing(error: unknown): never {
  throw error instanceof EndpointFault && error.kind === 'error' ? new EndpointFault('passing', error.message) : error
}

/** Classifies a JSON-RPC error. Only a revert is final, so after an error in unknown words the next URL is asked. */
export function faultOf(method: string, answer: JsonRpcError): EndpointFault {
  const reason = `it rejected ${method} (${answer.message.replace(/\.$/, '')})`
  const revertData = RUNS_CODE.test(method) ? revertDataIn(answer) : undefined
  if (revertData !== undefined) return new EndpointFault('revert', reason, { answer, revertData })
  if (answer.code === 429) return new EndpointFault('limited', 'it limits our rate')
  return new EndpointFault('error', reason, { answer })
}

/**
 * Gives the data that the EVM failed with, or nothing if the error is not the EVM's. Failures are also recognized by their
 * words, because only a revert with data has a code of its own in every client.
 */
export function revertDataIn({ code, message, data }: JsonRpcError): string | undefined {
  const inner = typeof data === 'object' && data !== null && 'data' in data ? data.data : data
  const detail = typeof inner === 'string' ? inner : ''
  const bytes = /^(?:Reverted |err: )?(0x(?:[\da-f]{2})*)(?: |$)/i.exec(detail)?.[1]?.toLowerCase()
  const hasFailed =
    code === EXECUTION_REVERTED ||
    EVM_FAILURE.test(message) ||
    (code === VM_ERROR && (bytes !== undefined || EVM_FAILURE.test(detail)))
  return hasFailed ? (bytes ?? '0x') : undefined
}
