import { HttpPool } from '../../host/http-pool'

/** The connections to one RPC URL. */
export class Connections extends HttpPool {
  readonly post = this.send

  constructor() {
    super({ maxSockets: 32 })
  }
}
