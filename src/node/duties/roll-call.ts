import type { ChainView } from '../../chain/read/chain-view'
import type { Summons } from '../../chain/read/roll-call'
import type { Call } from '../../chain/send/draft'
import { UnavailableError } from '../../common/errors'
import { signAnswer } from '../../threshold/roll-call'
import type { Keyring } from '../keys/keyring'
import { ANSWER_GAS_RESERVE } from '../status/gas-needs'
import type { Standing } from '../status/standing'
import { Attempts, type AttemptSettings } from './attempts'
import type { Transactions } from './transactions'

export interface RollCallTools extends AttemptSettings {
  readonly keyring: Keyring
  readonly transactions: Transactions
}

/**
 * Answers the summons that the node's agreed view of the chain shows. It goes by the chain's state alone, so an answer
 * that is lost or undone is sent again.
 */
export class RollCallDuty {
  #latest: { readonly purpose: string; readonly attempts: Attempts } | undefined

  constructor(private readonly tools: RollCallTools) {}

  /** @param standing If it has an open summons, it must have been read from `chain`. */
  async step(chain: ChainView, { attendance, answersSummonses }: Standing): Promise<void> {
    const { keyring, transactions, logger } = this.tools
    transactions.reserveGas = answersSummonses ? ANSWER_GAS_RESERVE : 0n
    const summons = attendance?.summons
    if (!summons || !answersSummonses) return

    // After a reorganization, the same number can name a summons that needs another answer.
    const purpose = `answer summons ${summons.number} (after block ${summons.blockHash.slice(0, 18)})`
    if (this.#latest?.purpose !== purpose) {
      const fields = { summons: summons.number, deadline: summons.deadline }
      logger.info(fields, 'summoned')
      this.#latest = { purpose, attempts: new Attempts({ message: 'answering a summons failed', fields }, this.tools) }
    }
    if (transactions.isPending(purpose)) return
    await this.#latest.attempts.run('answer', async () =>
      transactions.submitAnswer(purpose, await answerCallFor(summons, chain, keyring), chain.snapshot),
    )
  }
}

/** Makes the call that answers a summons, with the stamp of the record that `chain` shows as the provider's current one. */
export async function answerCallFor(summons: Summons, chain: ChainView, keyring: Keyring): Promise<Call> {
  const { provider } = summons
  const record = await chain.recordOf(provider)
  const stamp = record && keyring.stampWith(record.stamp)
  if (!stamp) throw new UnavailableError(`This node does not hold a current key record of ${provider}.`)

  const { chainId, contracts } = chain.network
  const signature = signAnswer({ chainId, registry: contracts.NodeRegistry }, summons, stamp)
  const data = chain.registry.interface.encodeFunctionData('answerSummons', [provider, signature])
  return { to: contracts.NodeRegistry, data }
}
