import type { Network } from '../chain/network'
import { Dialler } from '../host/dialler'
import { openDirectory } from './directory'
import { serve, type Gateway, type ServerOptions } from './server'

export type { Gateway }

export interface GatewayOptions extends ServerOptions {
  readonly network: Network
  /**
   * Where nodes may be besides public addresses: `loopback`, `private`, `link-local`, IP addresses, CIDR ranges.
   * Only nodes at these may have `http://` URLs.
   */
  readonly allow?: readonly string[]
}

/**
 * Starts a relay between TACo's client and the nodes. It holds no key, stores nothing and cannot read what it relays.
 * @example
 * const gateway = await startGateway({ network, listen: { port: 9155 } })
 */
export async function startGateway({ network, allow, ...options }: GatewayOptions): Promise<Gateway> {
  const dialler = new Dialler({ allow, plainHttp: true })
  return serve(await openDirectory(network), dialler, options)
}
