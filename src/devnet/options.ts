import { DEVELOPMENT_PARAMETERS, type DeploymentParameters } from '../chain/deploy/plan'
import type { Network } from '../chain/network'
import { InvalidInputError } from '../common/errors'
import type { NodeOptions } from '../node'
import { nodeSeed, type DevAccount } from './accounts'
import type { DevnetStep } from './meter'
import type { Launch } from './node-launch'

export const MAX_NODES = 100

export interface DevnetOptions {
  /** From 2 to 100. Defaults to 5. */
  readonly nodes?: number | undefined
  /** How many nodes it takes to decrypt. Defaults to a majority. */
  readonly threshold?: number | undefined
  /** Indexes of nodes that are members of the ritual, but stay switched off until their `start()`. */
  readonly absent?: readonly number[] | undefined
  /** Defaults to 31337. */
  readonly chainId?: number | undefined
  /** Seconds between the blocks that are mined on a timer, up to 30. Transactions never wait for it. */
  readonly blockTime?: number | undefined
  /** Defaults to a free port. */
  readonly rpcPort?: number | undefined
  /** Defaults to a free port. */
  readonly gatewayPort?: number | undefined
  /** Keeps the chain and the nodes' data in this folder, and resumes from it. By default nothing is kept. */
  readonly dataDir?: string | undefined
  /** Whether each node runs as its own process. */
  readonly processes?: boolean | undefined
  /** Stakes, fees and windows of a new deployment. */
  readonly parameters?: Partial<Omit<DeploymentParameters, 'owner' | 'token'>> | undefined
  /** Settings for every node, such as further chains for conditions. */
  readonly nodeOptions?: Omit<NodeOptions, 'network' | 'seed' | 'dataDir' | 'listen' | 'logger'> | undefined
  /** Called after each step of starting. */
  readonly onStep?: ((step: DevnetStep) => void) | undefined
  /** Cancels the start. What has started is stopped again. */
  readonly signal?: AbortSignal | undefined
}

/** What a devnet keeps for life. */
export interface Shape {
  readonly nodes: number
  readonly threshold: number
  readonly chainId: number
}

/** Fills in the defaults, and refuses a devnet that could not work. */
export function shapeOf(options: DevnetOptions, saved: Shape | undefined): Shape {
  for (const key of ['nodes', 'threshold', 'chainId'] as const) {
    if (!saved || options[key] === undefined || options[key] === saved[key]) continue
    throw new InvalidInputError(`The devnet in this folder has ${key} ${saved[key]}, not ${options[key]}.`, {
      remedy: 'Leave the setting out, or name a new folder.',
    })
  }
  const { nodes = saved?.nodes ?? 5, chainId = saved?.chainId ?? 31337, absent = [], blockTime } = options
  const { threshold = saved?.threshold ?? Math.floor(nodes / 2) + 1 } = options
  requireWithin('The number of nodes', nodes, 2, MAX_NODES)
  requireWithin(`The threshold of ${nodes} nodes`, threshold, 1, nodes)
  requireWithin('The chain id', chainId, 1, Number.MAX_SAFE_INTEGER)
  for (const index of absent) requireWithin('The index of an absent node', index, 0, nodes - 1)
  requireWithin('The number of absent nodes', new Set(absent).size, 0, nodes - threshold)
  if (blockTime !== undefined && !(blockTime > 0 && blockTime <= 30)) {
    throw new InvalidInputError(`The block time must be above 0 and at most 30 seconds, not ${blockTime}.`)
  }
  return { nodes, threshold, chainId }
}

export function parametersOf({ nodes }: Shape, { parameters }: DevnetOptions): Omit<DeploymentParameters, 'owner'> {
  // A ritual with an absent member waits out this window, so it is short. All members share one machine.
  return { ...DEVELOPMENT_PARAMETERS, dealingWindow: Math.max(30, 3 * nodes), ...parameters }
}

interface NodePlacement extends Pick<Launch, 'dataDir' | 'logFile'> {
  /** How many nodes share the machine. */
  readonly size: number
  readonly network: Network
  readonly account: DevAccount
  readonly clockLag: number
}

/** A node's settings: quick to react, and without the rate limit that would throttle a developer's own tests. */
export function launchOf(
  { nodeOptions }: DevnetOptions,
  { account, size, clockLag, ...paths }: NodePlacement,
): Omit<Launch, 'listen'> {
  return {
    pollIntervalMs: Math.max(200, 50 * size),
    turnSeconds: 5,
    resendSeconds: 10,
    maxHeadAgeSeconds: 60 + clockLag,
    rpcTimeoutMs: 20_000,
    // They share one machine, and a thread for each core of it would add up.
    threads: 0,
    // The devnet publishes their URLs itself.
    checkUrl: false,
    // Tests and demonstrations move its time forward.
    checkClock: false,
    ...nodeOptions,
    endpoints: { allow: ['loopback'], ...nodeOptions?.endpoints },
    limits: { requestsPerSecond: 10_000, burst: 10_000, ...nodeOptions?.limits },
    ...paths,
    seed: nodeSeed(account.address),
  }
}

function requireWithin(what: string, value: number, min: number, max: number): void {
  if (Number.isInteger(value) && value >= min && value <= max) return
  throw new InvalidInputError(`${what} must be a whole number from ${min} to ${max}, not ${value}.`)
}
