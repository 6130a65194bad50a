import type { Network } from '../../chain/network'
import { InvalidInputError } from '../../common/errors'
import { groupsOf } from '../../common/lists'
import { parseHttpUrl } from '../../common/url'
import { DEFAULT_MAX_HEAD_AGE_SECONDS, type Tuning } from '../config/settings'
import { isLoopback } from '../registration/loopback'
import type { NodeProblem } from '../status/standing'
import { ChainRpc, type RpcSettings } from './chain-rpc'

type ChainSettings = Pick<Tuning, 'chains' | 'agree' | 'maxHeadAgeSeconds' | 'checkClock'> &
  Omit<RpcSettings, 'agree' | 'maxHeadAgeSeconds'>

export interface NodeWarning {
  readonly code: 'rpc-disagrees' | 'single-rpc'
  /** Cause and remedy. */
  readonly message: string
}

/** Every chain that a node reads: the network's own, and those that only conditions name. */
export class Chains {
  readonly home: ChainRpc
  /** Whether one URL, on another machine, is all that the node knows of the network's chain. */
  readonly hasOneRemoteUrl: boolean
  readonly #all: readonly ChainRpc[]

  /** @throws {InvalidInputError} If `agree` asks for more URLs than a chain has. */
  constructor(
    network: Pick<Network, 'chainId' | 'rpcUrl'>,
    private readonly settings: ChainSettings,
  ) {
    // A URL that is listed twice counts once, or it would agree with itself.
    const urlsOf = (chainId: number): string[] => {
      const listed = settings.chains[chainId] ?? (chainId === network.chainId ? [network.rpcUrl] : [])
      return groupsOf(listed, (url) => parseHttpUrl(url)?.href).map(([first]) => first)
    }
    for (const [id, agree] of Object.entries(settings.agree)) {
      const { length } = urlsOf(Number(id))
      if (agree <= length) continue
      throw new InvalidInputError(
        `The setting "agree.${id}" is ${agree}, but the number of different URLs for chain ${id} is ${length}.`,
        { remedy: `List more URLs in "chains.${id}", or lower "agree.${id}".` },
      )
    }

    const open = (chainId: number): ChainRpc => {
      const ages = settings.maxHeadAgeSeconds
      const maxHeadAgeSeconds = typeof ages === 'number' ? ages : (ages[chainId] ?? DEFAULT_MAX_HEAD_AGE_SECONDS)
      return new ChainRpc(chainId, urlsOf(chainId), { ...settings, agree: settings.agree[chainId], maxHeadAgeSeconds })
    }
    const otherIds = Object.keys(settings.chains)
      .map(Number)
      .filter((id) => id !== network.chainId)
    this.home = open(network.chainId)
    this.#all = [this.home, ...otherIds.map(open)]
    const homeUrls = urlsOf(network.chainId)
    this.hasOneRemoteUrl = homeUrls.length === 1 && !homeUrls.some(isLoopback)
  }

  get ids(): number[] {
    return this.#all.map(({ chainId }) => chainId)
  }

  get(chainId: number): ChainRpc | undefined {
    return this.#all.find((rpc) => rpc.chainId === chainId)
  }

  /** Says what is wrong while the network's chain shows blocks that are ahead of this machine's clock. */
  get clockFault(): string | undefined {
    const { clockLag, chainId } = this.home
    if (clockLag === 0 || !this.settings.checkClock) return undefined
    return `This node's clock is ${clockLag} s behind the newest block of chain ${chainId}.`
  }

  get problems(): NodeProblem[] {
    if (this.clockFault === undefined) return []
    const remedy = `Set the clock, as by NTP. If the chain's time was moved forward on purpose, set "checkClock" to false.`
    return [{ code: 'wrong-clock', message: `${this.clockFault} ${remedy}` }]
  }

  /** @param isAnyTransferable Whether the node serves a ritual that can be handed over. */
  warnings(isAnyTransferable: boolean): NodeWarning[] {
    const warnings = this.#all
      .flatMap(({ disagreements }) => disagreements)
      .map(({ chainId, position, count, lastAt }): NodeWarning => ({
        code: 'rpc-disagrees',
        message:
          `RPC ${position} of chain ${chainId} has disagreed with other RPCs ${count === 1 ? 'once' : `${count} times`}, ` +
          `last at ${lastAt.toISOString()}. If that goes on, replace it.`,
      }))
    if (!isAnyTransferable || !this.hasOneRemoteUrl) return warnings
    const message =
      'This node serves a transferable ritual through a single RPC on another machine, which could fake a handover ' +
      `and so take the node's share for good. List URLs of independent services in "chains.${this.home.chainId}".`
    return [...warnings, { code: 'single-rpc', message }]
  }

  close(): void {
    for (const rpc of this.#all) rpc.close()
  }
}
