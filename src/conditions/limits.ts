/** What a node is willing to do for one request. The first group is checked before anything is encrypted. */
export const LIMITS = Object.freeze({
  /** UTF-8 bytes of a serialized condition. */
  conditionBytes: 65_536,
  /** Containers inside one another, counting the outermost. */
  depth: 8,
  /** Operands of one `and` or `or`. */
  operands: 32,
  /** Steps of one sequence. */
  steps: 20,
  /** Operations of one test or step. */
  operations: 5,
  /** Conditions that are not containers. Each makes at most one call. */
  checks: 64,
  /** Checks that ask an HTTPS endpoint. */
  endpoints: 20,
  /** Checks of a token or a signature. */
  signatures: 8,
  /** Lists and objects inside one another, in any JSON. */
  nesting: 64,

  /** UTF-8 bytes of the reader's variables. */
  contextBytes: 65_536,
  /** Bytes of an endpoint's reply, or of what a contract returns. */
  replyBytes: 1_048_576,
  /** Gas of one contract call. */
  callGas: 10_000_000,
  /** Calls that run the factory of a contract wallet (ERC-6492). */
  factoryCalls: 8,
  /** Values visited and characters copied, by queries and variables together. */
  work: 4_000_000,
  /** Bytes of the set of keys at a `jwksUri`. */
  keySetBytes: 131_072,
  /** Milliseconds for which a set of keys is remembered, and so for which a key outlives its retirement. */
  keySetLifetimeMs: 300_000,
  /** Milliseconds between two fetches of one set of keys. */
  keySetPauseMs: 10_000,
  /** Milliseconds for one endpoint. */
  endpointMs: 5_000,
  /** Milliseconds for the whole condition. */
  evaluationMs: 10_000,
  /** Milliseconds by which the clock of a reader, or of a token's issuer, may be ahead of the node's. */
  clockSkewMs: 60_000,
})
