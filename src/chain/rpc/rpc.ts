export interface RpcOptions {
  /** For how long in all to pause between tries after a fault that may pass. With 0, each URL is asked once. */
  readonly patienceMs?: number
  /** With this, a JSON-RPC error does not count against a URL, because the request itself may be at fault. */
  readonly isSuspect?: boolean
  /** With this, `null` counts as a fault: what is asked for is known to exist, so only a server that lags lacks it. */
  readonly mustExist?: boolean
}

/** For a request that an endpoint need not support: each URL is asked once, and its refusal is not held against it. */
export const TENTATIVE: RpcOptions = { isSuspect: true, patienceMs: 0 }

/** A chain's JSON-RPC interface. */
export interface Rpc {
  /**
   * @throws {ContractError} If a call or an estimate reverts.
   * @throws {RpcUnavailableError} If no endpoint gives a result.
   */
  send(method: string, params: readonly unknown[], options?: RpcOptions): Promise<unknown>
}

/** One URL, or one provider that a user has given. */
export interface Endpoint {
  /** Asks once. @throws {EndpointFault} */
  send(method: string, params: readonly unknown[]): Promise<unknown>
}
