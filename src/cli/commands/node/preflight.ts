// `quorate node register` takes these steps before the registration itself.
import type { Wallet } from 'ethers'
import type { Chain } from '../../../chain/chain'
import { coinOf, formatAmount, mintCall, readToken, tokenBalanceOf } from '../../../chain/money/token'
import { Account } from '../../../chain/send/account'
import { draftOf } from '../../../chain/send/draft'
import { sendCall, sendDraft } from '../../../chain/send/send'
import { InvalidInputError } from '../../../common/errors'
import { isLoopback, loopbackListenerOf } from '../../../node/registration/loopback'
import type { NodeConfig } from '../../../node/config/config'
import { requireFunds, type Needs } from '../../../node/registration/funds'
import { probeUrl } from '../../../node/status/url-check'
import { loadNetwork } from '../../options'
import { note, warn } from '../../output'

export interface Funding {
  readonly mint?: boolean | undefined
  /** What to bring the operator's balance up to, in wei. */
  readonly gasMoney?: bigint | undefined
}

/** Refuses only what is certainly wrong, since the node need not be running yet. */
export async function checkUrl(url: string, operator: string, config: NodeConfig): Promise<void> {
  const remedy = 'Set "url" to where readers will reach this node. If it is right, set "checkUrl" to false.'
  // The file's own RPC URL, and not the operator's, tells whether the network is for this machine alone.
  if (isLoopback(url) && !isLoopback((await loadNetwork(config.network)).rpcUrl)) {
    throw new InvalidInputError(`Only this machine can reach ${url}, and the network is not local.`, { remedy })
  }
  const fault = await probeUrl(url, operator)
  if (!fault) return
  if (fault.isAnotherNode) throw new InvalidInputError(`${url} ${fault.reason}.`, { remedy })

  const port = loopbackListenerOf(url)?.port
  if (port === config.listen.port) return
  warn(
    port === undefined
      ? `${url} ${fault.reason}. Once the node runs, \`quorate node status\` tells whether that is still so.`
      : `${url} ${fault.reason}, and "listen.port" is ${config.listen.port}, not ${port}.`,
  )
}

/** Mints and pays what is asked for and missing, once it is clear that the whole registration can then be paid. */
export async function topUp(chain: Chain, wallet: Wallet, needs: Needs, funding: Funding): Promise<void> {
  const [held, balance] = await Promise.all([
    tokenBalanceOf(chain, needs.provider),
    chain.provider.getBalance(needs.operator),
  ])
  const missing = (goal: bigint, present: bigint): bigint => (goal > present ? goal - present : 0n)
  const tokens = funding.mint ? missing(needs.tokens, held) : 0n
  const gasMoney = missing(funding.gasMoney ?? 0n, balance)
  await requireFunds(chain, needs, { tokens, gasMoney })

  const account = new Account(wallet)
  if (tokens > 0n) {
    await sendCall(chain, account, mintCall(chain.network, needs.provider, tokens), { what: 'Minting' })
    note(`Minted ${formatAmount(tokens, await readToken(chain.network, chain))}.`)
  }
  if (gasMoney > 0n) {
    await sendDraft(await draftOf(chain, account, { to: needs.operator, value: gasMoney }), { what: 'The gas money' })
    note(`Sent the operator ${formatAmount(gasMoney, coinOf(chain.network.chainId))}.`)
  }
}
