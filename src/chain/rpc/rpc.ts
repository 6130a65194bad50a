export interface RpcOptions {
  /** For how long in all to pause between tries after a fault that may pass. With 0, each URL is asked once. */
  readonly patienceMs?: number
  /** The request may well be at fault, as a stranger's may be, so an error does not count against a URL. */
  readonly isSuspect?: boolean
  /** What is asked for is known to exist, so `null` comes from a server that lags. */
  readonly mustExist?: boolean
}

/** A chain's JSON-RPC interface. */
export interface Rpc {
  /**
   * @throws {ContractError} If a call or an estimate reverts.
   * @throws {RpcUnavailableError} If no endpoint gives a result.
   */
  send(method: string, params: readonly unknown[], options?: RpcOptions): Promise<unknown>
}

/** One URL, or one provider of a user's. */
export interface Endpoint {
  /** Asks once. @throws {EndpointFault} */
  send(method: string, params: readonly unknown[]): Promise<unknown>
}
