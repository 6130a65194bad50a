import type { TransactionRequest } from 'ethers'
import type { Chain } from '../../chain/chain'
import {
  canMint,
  coinOf,
  formatAmount,
  mintCall,
  readToken,
  roundAmount,
  tokenBalanceOf,
} from '../../chain/money/token'
import { estimateGas } from '../../chain/send/gas'
import { RefusedError } from '../../common/errors'

/** Estimates are made for this account, which has made no offer. */
const STRANGER = `0x${'11'.repeat(20)}`

/** What the steps that are due will take from each account. */
export interface Needs {
  readonly provider: string
  readonly operator: string
  readonly tokens: bigint
  readonly providerGas: bigint
  readonly operatorGas: bigint
}

/** What the provider will do first, to make up for what is missing. */
export interface TopUp {
  /** Tokens to mint. */
  readonly tokens: bigint
  /** Wei to send to the operator. */
  readonly gasMoney: bigint
}

/**
 * The chain's estimate for an operator's offer, by which the gas of every step is reckoned. A chain cannot estimate a
 * step before the earlier ones are mined, but anyone can make an offer at any time.
 */
export async function gasOfOffer(chain: Chain): Promise<bigint> {
  const { to, data } = await chain.contracts.Staking.offerBond.populateTransaction(STRANGER)
  return estimateGas(chain.rpc, { from: STRANGER, to, data })
}

/**
 * Looks at both accounts at once, so that a registration does not stop halfway, or fail for one reason after another.
 * @throws {RefusedError} Naming all that is missing, and how to get it.
 */
export async function requireFunds(
  chain: Chain,
  needs: Needs,
  topUp: TopUp = { tokens: 0n, gasMoney: 0n },
): Promise<void> {
  const { provider, operator } = needs
  const rpc = chain.provider
  const [token, tokens, [{ gasPrice }, providerWei, operatorWei]] = await Promise.all([
    readToken(chain.network, chain),
    tokenBalanceOf(chain, provider),
    Promise.all([rpc.getFeeData(), rpc.getBalance(provider), rpc.getBalance(operator)]),
  ])
  const coins = (wei: bigint): string => roundAmount(wei, coinOf(chain.network.chainId))
  const problems: string[] = []
  const remedies: string[] = []
  const gasOf = (transaction: TransactionRequest): Promise<bigint> =>
    rpc.estimateGas({ ...transaction, from: provider })
  let topUpGas = 0n

  if (tokens < needs.tokens) {
    const isMintable = await canMint(chain, provider, needs.tokens - tokens)
    if (isMintable && topUp.tokens > 0n) topUpGas += await gasOf(mintCall(chain.network, provider, topUp.tokens))
    if (!isMintable || tokens + topUp.tokens < needs.tokens) {
      const [held, needed] = [tokens, needs.tokens].map((amount) => formatAmount(amount, token))
      problems.push(`The provider ${provider} holds ${held}, and staking needs ${needed}.`)
      remedies.push(
        isMintable
          ? 'Anyone can mint this test token: add --mint to `quorate node register`.'
          : `Send the provider the rest of the token at ${chain.network.contracts.Token}, which it cannot mint.`,
      )
    }
  }
  // A chain refuses to estimate a transfer of more than the sender has.
  if (topUp.gasMoney > 0n) topUpGas += await gasOf({ to: operator, value: providerWei > 0n ? 1n : 0n })
  const providerCost = (needs.providerGas + topUpGas) * (gasPrice ?? 0n) + topUp.gasMoney
  if (providerWei < providerCost) {
    problems.push(
      `The provider ${provider} cannot pay for gas: it has ${coins(providerWei)}, and needs about ${coins(providerCost)}.`,
    )
    remedies.push("Send the provider the chain's coin, which a testnet's faucet gives away.")
  }
  const operatorCost = needs.operatorGas * (gasPrice ?? 0n)
  if (operatorWei + topUp.gasMoney < operatorCost) {
    const held = coins(operatorWei + topUp.gasMoney)
    problems.push(
      `The operator ${operator} cannot pay for gas: it has ${held}, and needs about ${coins(operatorCost)} to register, and more for rituals.`,
    )
    remedies.push(
      'Send the operator funds, or have the provider do so: add --gas-money AMOUNT to `quorate node register`.',
    )
  }
  if (problems.length > 0)
    throw new RefusedError([...problems, 'Nothing was sent.'].join('\n'), { remedy: remedies.join('\n') })
}
