import { getBytes, hexlify, TypedDataEncoder, type TransactionReceipt } from 'ethers'
import { sendPaid } from '../../chain/fees'
import { GRANT_TYPES, readPolicy, type PolicyRecord } from '../../chain/policies'
import type { SecretKey } from '../../umbral/keys'
import { signAsEthereum } from '../../umbral/receipt'
import type { Connection } from '../connection'

/** For how long Alice's signature can be used. Her wallet may wait for her, and for an approval before that. */
const SIGNATURE_LIFETIME_SECONDS = 3600

/** What a grant records on chain. */
export type GrantTerms = Omit<PolicyRecord, 'nonce' | 'depositId'>

/** Alice's transactions. They take turns, or one grant's approval would replace another's. */
export class Ledger {
  #last: Promise<unknown> = Promise.resolve()

  constructor(private readonly connection: Connection) {}

  find(policyId: string): Promise<PolicyRecord | undefined> {
    return readPolicy(this.connection.chain.contracts.PolicyManager, policyId)
  }

  /** Records and pays for a grant. */
  create(terms: GrantTerms, signingKey: SecretKey, maxFee?: bigint): Promise<{ transactionHash: string; fee: bigint }> {
    return this.#inTurn(async () => {
      const { chain, account } = this.connection
      const { chainId, contracts } = chain.network
      const [earlier, head] = await Promise.all([this.find(terms.id), chain.read((rpc) => rpc.getBlock('latest'))])
      // The id is about to name another deposit, and what is left in this one would be hard to find.
      if (earlier && earlier.state !== 'live') await this.#collect(earlier)

      const grant = { ...terms, recordIds: terms.seats.map(({ recordId }) => recordId) }
      const deadline = Math.max(head?.timestamp ?? 0, Math.floor(Date.now() / 1000)) + SIGNATURE_LIFETIME_SECONDS
      const domain = {
        name: 'Quorate PolicyManager',
        version: '1',
        chainId,
        verifyingContract: contracts.PolicyManager,
      }
      const digest = TypedDataEncoder.hash(domain, GRANT_TYPES, { ...grant, nonce: earlier?.nonce ?? 0, deadline })
      const signature = hexlify(signAsEthereum(signingKey, getBytes(digest)))
      const { createPolicy } = chain.contracts.PolicyManager
      const { receipt } = await sendPaid(
        chain,
        account,
        (limit) => createPolicy.populateTransaction(grant, deadline, signature, limit),
        maxFee,
      )
      return { transactionHash: receipt.hash, fee: this.#amountIn(receipt, 'Deposited') }
    })
  }

  /** Ends a policy, or the part of node `index`. Gives the transaction's hash. */
  revoke(policyId: string, index?: number): Promise<string> {
    const { revokePolicy, revokeNode } = this.connection.chain.contracts.PolicyManager
    return this.#inTurn(async () => {
      const call =
        index === undefined
          ? revokePolicy.populateTransaction(policyId)
          : revokeNode.populateTransaction(policyId, index)
      return (await this.connection.send(call)).hash
    })
  }

  /** Collects what is unused of a grant's fee. That is nothing for any account but its payer. */
  refund(policy: Pick<PolicyRecord, 'depositId'>): Promise<bigint> {
    return this.#inTurn(() => this.#collect(policy))
  }

  async #collect({ depositId }: Pick<PolicyRecord, 'depositId'>): Promise<bigint> {
    const { FeeEscrow } = this.connection.chain.contracts
    const [{ payer }, due, own] = await Promise.all([
      FeeEscrow.getDeposit(depositId),
      FeeEscrow.refundable(depositId),
      this.connection.account.address(),
    ])
    if (due === 0n || payer !== own) return 0n
    return this.#amountIn(await this.connection.send(FeeEscrow.refund.populateTransaction(depositId)), 'Refunded')
  }

  #amountIn({ logs }: TransactionReceipt, event: 'Deposited' | 'Refunded'): bigint {
    const { contracts, network } = this.connection.chain
    const own = logs.filter(({ address }) => address === network.contracts.FeeEscrow)
    const found = own.map((log) => contracts.FeeEscrow.interface.parseLog(log)).find((log) => log?.name === event)
    return (found?.args.getValue('amount') as bigint | undefined) ?? 0n
  }

  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    const done = this.#last.then(work)
    this.#last = done.catch(() => undefined)
    return done
  }
}
