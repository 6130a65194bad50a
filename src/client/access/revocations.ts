import { hexlify, type TransactionReceipt } from 'ethers'
import type { IRevocationRegistry } from '../../../typechain-types/interfaces/IRevocationRegistry'
import { nowAfter } from '../../chain/read/renewal'
import { readBlock } from '../../chain/rpc/blocks'
import { InvalidInputError } from '../../common/errors'
import { toAddress, toNumber } from '../../common/input'
import { scopeOf } from '../../conditions/building/revocable'
import {
  type Connection,
  type FinalOption,
  requireSome,
  toAddresses,
  toFinal,
  toFlag,
  toList,
  toRitualId,
} from '../connection'
import { send, sendInBatches } from '../sending'
import { identifyCiphertext } from '../encrypt/kits'
import { readRitualInfo } from '../rituals/ritual'
import {
  type Order,
  parseOrder,
  type RevocationStatus,
  type SignedOrder,
  STATUSES,
  structOf,
  typedDataOf,
  withSignature,
} from './revocation-order'

/** A revocation costs some 25,000 gas. */
const BATCH_SIZE = 400
const ORDER_LIFETIME_SECONDS = 3600

export interface OrderOptions {
  readonly scope: string
  /** At most 400. */
  readonly readers?: readonly string[] | undefined
  /** Whether the status is given to the scope as a whole. */
  readonly everyone?: boolean | undefined
  /** Defaults to `revoked`. `clear` lifts. */
  readonly status?: RevocationStatus | undefined
  /** Until when it can be relayed. Defaults to an hour from now. */
  readonly deadline?: Date | undefined
  /** Defaults to the issuer's next. Count up from that to sign several orders ahead. */
  readonly nonce?: number | undefined
}

/**
 * Takes access away, and gives it back. Nodes refuse from the moment that a method resolves. A scope is a label or 32
 * bytes of hex; a ciphertext is a kit or its id. A long list takes several transactions, and a call is safe to repeat.
 */
export class Revocations {
  readonly #connection: Connection
  readonly #registry: IRevocationRegistry

  /** @internal */
  constructor(connection: Connection) {
    this.#connection = connection
    this.#registry = connection.chain.contracts.RevocationRegistry
  }

  /**
   * Revokes readers of whatever was made `revocable` with the signer as issuer and this scope.
   * @example await quorate.revocations.revokeReaders('newsletter', [reader])
   */
  async revokeReaders(
    scope: string,
    readers: readonly string[],
    options: FinalOption = {},
  ): Promise<TransactionReceipt[]> {
    return sendInBatches(this.#connection, toReaders(readers), BATCH_SIZE, (batch) =>
      this.#registry.revokeBatch.populateTransaction(toScope(scope), batch, toFinal(options)),
    )
  }

  /** A revocation of the whole scope stays. */
  async liftReaders(scope: string, readers: readonly string[]): Promise<TransactionReceipt[]> {
    return sendInBatches(this.#connection, toReaders(readers), BATCH_SIZE, (batch) =>
      this.#registry.liftBatch.populateTransaction(toScope(scope), batch),
    )
  }

  /** Revokes everyone within one of the signer's scopes. */
  async revokeScope(scope: string, options: FinalOption = {}): Promise<TransactionReceipt> {
    return send(this.#connection, this.#registry.revokeScope.populateTransaction(toScope(scope), toFinal(options)))
  }

  /** Revocations of single readers stay. */
  async liftScope(scope: string): Promise<TransactionReceipt> {
    return send(this.#connection, this.#registry.liftScope.populateTransaction(toScope(scope)))
  }

  /**
   * As the ritual's authority, revokes ciphertexts for every reader.
   * @throws {InvalidInputError} If a kit belongs to another ritual, where its revocation would do nothing.
   */
  async revokeCiphertexts(
    ritualId: number,
    ciphertexts: readonly (Uint8Array | string)[],
    options: FinalOption = {},
  ): Promise<TransactionReceipt[]> {
    const id = toRitualId(ritualId)
    return sendInBatches(this.#connection, await this.#idsUnder(id, ciphertexts), BATCH_SIZE, (batch) =>
      this.#registry.revokeCiphertexts.populateTransaction(id, batch, toFinal(options)),
    )
  }

  /** A revocation of the whole ritual stays. */
  async liftCiphertexts(
    ritualId: number,
    ciphertexts: readonly (Uint8Array | string)[],
  ): Promise<TransactionReceipt[]> {
    const id = toRitualId(ritualId)
    return sendInBatches(this.#connection, await this.#idsUnder(id, ciphertexts), BATCH_SIZE, (batch) =>
      this.#registry.liftCiphertexts.populateTransaction(id, batch),
    )
  }

  /** As its authority, revokes everything that is encrypted under a ritual. */
  async revokeRitual(ritualId: number, options: FinalOption = {}): Promise<TransactionReceipt> {
    return send(
      this.#connection,
      this.#registry.revokeRitual.populateTransaction(toRitualId(ritualId), toFinal(options)),
    )
  }

  /** Revocations of single ciphertexts stay. */
  async liftRitual(ritualId: number): Promise<TransactionReceipt> {
    return send(this.#connection, this.#registry.liftRitual.populateTransaction(toRitualId(ritualId)))
  }

  /** What holds for a reader: its own status or its scope's, whichever is stricter. */
  async readerStatus(issuer: string, scope: string, reader: string): Promise<RevocationStatus> {
    const group = [toAddress(issuer, 'The issuer'), toScope(scope)] as const
    const own = this.#registry.readerStatus(...group, toAddress(reader, 'The reader'))
    return strictest(own, this.#registry.scopeStatus(...group))
  }

  async scopeStatus(issuer: string, scope: string): Promise<RevocationStatus> {
    return strictest(this.#registry.scopeStatus(toAddress(issuer, 'The issuer'), toScope(scope)))
  }

  /** What holds for a ciphertext: its own status or its ritual's, whichever is stricter. */
  async ciphertextStatus(ritualId: number, ciphertext: Uint8Array | string): Promise<RevocationStatus> {
    const id = toRitualId(ritualId)
    const [ciphertextId = ''] = await this.#idsUnder(id, [ciphertext])
    return strictest(this.#registry.ciphertextStatus(id, ciphertextId), this.#registry.ritualStatus(id))
  }

  async ritualStatus(ritualId: number): Promise<RevocationStatus> {
    return strictest(this.#registry.ritualStatus(toRitualId(ritualId)))
  }

  /**
   * Signs an order that anyone can relay, so that the issuer needs no gas.
   * @example
   * const order = await issuer.revocations.signOrder({ scope: 'newsletter', readers: [reader] })
   * await relayer.revocations.relayOrder(order)
   */
  async signOrder(options: OrderOptions): Promise<SignedOrder> {
    const { scope, status = 'revoked', deadline } = options
    const everyone = toFlag(options.everyone, 'everyone')
    const readers = toAddresses(options.readers ?? [], 'Reader')
    if (readers.length > BATCH_SIZE || (readers.length === 0 && !everyone)) {
      throw new InvalidInputError(`An order is for 1 to ${BATCH_SIZE} readers, or for everyone.`)
    }
    if (!STATUSES.includes(status)) throw new InvalidInputError(`A status is one of ${STATUSES.join(', ')}.`)
    if (deadline !== undefined && !(deadline instanceof Date && deadline.getTime() >= 0)) {
      throw new InvalidInputError('The deadline is not a valid Date.')
    }
    const { account, chain } = this.#connection
    const issuer = await account.address()
    const order: Order = {
      chainId: chain.network.chainId,
      registry: chain.network.contracts.RevocationRegistry,
      issuer,
      scope: toScope(scope),
      readers,
      everyone,
      status,
      nonce: toNumber(options.nonce ?? (await this.#registry.nonces(issuer)), 'The nonce'),
      deadline: deadline ? Math.floor(deadline.getTime() / 1000) : (await this.#now()) + ORDER_LIFETIME_SECONDS,
    }
    return withSignature(order, await account.signTypedData(typedDataOf(order)))
  }

  /** @param signed What `signOrder` gave, or its JSON text. */
  async relayOrder(signed: SignedOrder | string): Promise<TransactionReceipt> {
    const order = parseOrder(signed)
    const { chainId, contracts } = this.#connection.chain.network
    if (order.chainId !== chainId || order.registry !== contracts.RevocationRegistry) {
      throw new InvalidInputError(`The order is for the registry ${order.registry} on chain ${order.chainId}.`, {
        remedy: 'Relay it with the network file of that deployment.',
      })
    }
    return send(this.#connection, this.#registry.relay.populateTransaction(structOf(order), order.signature))
  }

  /** Uses up the signer's next nonce, so that the order that was signed with it can no longer be relayed. */
  async cancelOrder(): Promise<TransactionReceipt> {
    return send(this.#connection, this.#registry.cancelOrder.populateTransaction())
  }

  async #idsUnder(ritualId: number, ciphertexts: readonly (Uint8Array | string)[]): Promise<string[]> {
    const named = requireSome(toList(ciphertexts, 'Ciphertext').map(identifyCiphertext), 'ciphertexts')
    const publicKey = hexlify((await readRitualInfo(this.#connection.chain, ritualId)).publicKey)
    const stray = named.find((each) => each.publicKey !== undefined && each.publicKey !== publicKey)
    if (stray) throw new InvalidInputError(`Ciphertext ${stray.id} was not encrypted under ritual ${ritualId}.`)
    return [...new Set(named.map(({ id }) => id))]
  }

  async #now(): Promise<number> {
    return nowAfter(await readBlock(this.#connection.chain.rpc, 'latest'))
  }
}

function toScope(scope: string): string {
  if (typeof scope === 'string') return scopeOf(scope)
  throw new InvalidInputError('The scope is missing, or is not text.')
}

function toReaders(readers: readonly string[]): string[] {
  return requireSome(toAddresses(readers, 'Reader'), 'readers')
}

async function strictest(...statuses: Promise<bigint>[]): Promise<RevocationStatus> {
  return STATUSES[Math.max(...(await Promise.all(statuses)).map(Number))] ?? 'final'
}
