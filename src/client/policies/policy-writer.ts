import { getBytes, hexlify, TypedDataEncoder } from 'ethers'
import { WalletRejectedError } from '../../chain/errors'
import { depositsIn, sendPaid } from '../../chain/money/fees'
import { sendRefund } from '../../chain/money/refunds'
import { GRANT_TYPES, readPolicy, type PolicyRecord } from '../../chain/read/policies'
import { nowAfter } from '../../chain/read/renewal'
import { readBlock } from '../../chain/rpc/blocks'
import { emits, fieldOf } from '../../chain/send/effects'
import { Mutex } from '../../common/async/concurrency'
import type { SecretKey } from '../../umbral/keys'
import { signAsEthereum } from '../../umbral/receipt'
import type { Connection } from '../connection'
import { send } from '../sending'
import type { GrantTerms } from './policy'

/** For how long Alice's signature can be used. Her wallet may wait for her, and for an approval before that. */
const SIGNATURE_LIFETIME_SECONDS = 3600

export interface Payment {
  /** What the signer paid: nothing, if another account sent her signed grant first. */
  readonly fee: bigint
  /** There is none if the grant reached the chain although the signer's transaction failed, or seemed to. */
  readonly transactionHash: string | undefined
}

/** Sends Alice's transactions one at a time, since a grant is signed for the state that the one before it has left. */
export class PolicyWriter {
  readonly #mutex = new Mutex()

  constructor(readonly connection: Connection) {}

  find(policyId: string): Promise<PolicyRecord | undefined> {
    return readPolicy(this.connection.chain.contracts.PolicyManager, policyId)
  }

  /** Records and pays for a grant. */
  create(terms: GrantTerms, signingKey: SecretKey, maxFee?: bigint): Promise<Payment> {
    return this.#mutex.run(async () => {
      const { chain, account } = this.connection
      const { chainId, contracts } = chain.network
      const [earlier, head] = await Promise.all([this.find(terms.id), readBlock(chain.rpc, 'latest')])
      // An ended grant is refunded first, since the id is about to name another deposit and this one would be hard to
      // find.
      if (earlier && earlier.state !== 'live') await this.#collect(earlier)

      const grant = { ...terms, recordIds: terms.parts.map(({ recordId }) => recordId) }
      const deadline = nowAfter(head) + SIGNATURE_LIFETIME_SECONDS
      const domain = {
        name: 'Quorate PolicyManager',
        version: '1',
        chainId,
        verifyingContract: contracts.PolicyManager,
      }
      const digest = TypedDataEncoder.hash(domain, GRANT_TYPES, { ...grant, nonce: earlier?.nonce ?? 0, deadline })
      const signature = hexlify(signAsEthereum(signingKey, getBytes(digest)))
      const { createPolicy } = chain.contracts.PolicyManager
      try {
        const { receipt, payer } = await sendPaid(chain, account, {
          callWith: (limit) => createPolicy.populateTransaction(grant, deadline, signature, limit),
          maxFee,
        })
        // The nodes that a policy locks are paid from a second deposit.
        const amounts = depositsIn(chain, receipt, payer).map((deposit) => fieldOf(receipt, deposit, 'amount'))
        return { transactionHash: receipt.hash, fee: amounts.reduce((sum, amount) => sum + amount, 0n) }
      } catch (error) {
        // Anyone who sees the call can send it first, and her own outcome may be unknown. To give up then would leave
        // the id taken by a policy without fragments. But a no in the wallet stands, whoever has paid.
        if (error instanceof WalletRejectedError) throw error
        const payment = await this.#paymentFor(terms).catch(() => undefined)
        if (payment) return payment
        throw error
      }
    })
  }

  /** Ends a policy, or the part of node `index`. Gives the transaction's hash. */
  revoke(policyId: string, index?: number): Promise<string> {
    const { PolicyManager } = this.connection.chain.contracts
    return this.#mutex.run(async () => {
      const [call, effect] =
        index === undefined
          ? [
              PolicyManager.revokePolicy.populateTransaction(policyId),
              emits(PolicyManager, 'PolicyRevoked', () => ({ policyId })),
            ]
          : [
              PolicyManager.revokeNode.populateTransaction(policyId, index),
              emits(PolicyManager, 'NodeRevoked', () => ({ policyId, index })),
            ]
      return (await send(this.connection, call, { effect })).hash
    })
  }

  /** Collects what is unused of a grant's fee. That is nothing for any account but its payer. */
  refund(policy: Pick<PolicyRecord, 'depositId'>): Promise<bigint> {
    return this.#mutex.run(() => this.#collect(policy))
  }

  /** Gives nothing unless this very grant is live. Alice signs each precursor once, so it stands for all the terms. */
  async #paymentFor({ id, precursor }: GrantTerms): Promise<Payment | undefined> {
    const { chain, account } = this.connection
    const record = await this.find(id)
    if (record?.state !== 'live' || record.precursor !== precursor) return undefined
    const { payer, rate, duration } = await chain.contracts.FeeEscrow.getDeposit(record.depositId)
    const fee = rate * BigInt(record.parts.length) * duration
    return { fee: payer === (await account.address()) ? fee : 0n, transactionHash: undefined }
  }

  async #collect({ depositId }: Pick<PolicyRecord, 'depositId'>): Promise<bigint> {
    const { FeeEscrow } = this.connection.chain.contracts
    const [{ payer }, due, own] = await Promise.all([
      FeeEscrow.getDeposit(depositId),
      FeeEscrow.refundable(depositId),
      this.connection.account.address(),
    ])
    if (due === 0n || payer !== own) return 0n
    return (await sendRefund(this.connection.chain, this.connection.account, depositId)).amount
  }
}
