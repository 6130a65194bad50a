import { hexlify, type TransactionReceipt } from 'ethers'
import type { IRevocationRegistry } from '../../../typechain-types/interfaces/IRevocationRegistry'
import { nowAfter } from '../../chain/read/renewal'
import { readBlock } from '../../chain/rpc/blocks'
import { emits } from '../../chain/send/effects'
import { InvalidInputError, requireObject } from '../../common/errors'
import { toAddress } from '../../common/address'
import { toNumber } from '../../common/input'
import { unixTimeOf } from '../../common/time'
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
import { send, sendForList } from '../sending'
import { identifyCiphertext } from '../encrypt/kits'
import { readRitualInfo } from '../rituals/ritual'
import {
  parseSignedRevocation,
  type RevocationStatus,
  type RevocationTerms,
  type SignedOrder,
  STATUSES,
  structOf,
  typedDataOf,
  withSignature,
} from './signed-revocation'

/** An order is signed as a whole, so it cannot be cut into batches. */
const MOST_READERS_IN_ORDER = 400
const SIGNATURE_LIFETIME_SECONDS = 3600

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
 * bytes of hex; a ciphertext is a kit or its id. A long list takes several transactions, and a repeated call sends
 * only what is missing.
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
    return this.#setReaders(scope, readers, revokedAs(options))
  }

  /** Gives readers their access back. A revocation of the whole scope stays. */
  async liftReaders(scope: string, readers: readonly string[]): Promise<TransactionReceipt[]> {
    return this.#setReaders(scope, readers, 'clear')
  }

  /** Revokes everyone within one of the signer's scopes. */
  async revokeScope(scope: string, options: FinalOption = {}): Promise<TransactionReceipt> {
    return this.#setScope(scope, revokedAs(options))
  }

  /** Lifts the revocation of a scope. Revocations of single readers stay. */
  async liftScope(scope: string): Promise<TransactionReceipt> {
    return this.#setScope(scope, 'clear')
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
    return this.#setCiphertexts(ritualId, ciphertexts, revokedAs(options))
  }

  /** Lifts the revocations of ciphertexts. A revocation of the whole ritual stays. */
  async liftCiphertexts(
    ritualId: number,
    ciphertexts: readonly (Uint8Array | string)[],
  ): Promise<TransactionReceipt[]> {
    return this.#setCiphertexts(ritualId, ciphertexts, 'clear')
  }

  /** As its authority, revokes everything that is encrypted under a ritual. */
  async revokeRitual(ritualId: number, options: FinalOption = {}): Promise<TransactionReceipt> {
    return this.#setRitual(ritualId, revokedAs(options))
  }

  /** Lifts the revocation of a ritual. Revocations of single ciphertexts stay. */
  async liftRitual(ritualId: number): Promise<TransactionReceipt> {
    return this.#setRitual(ritualId, 'clear')
  }

  /** What holds for a reader: its own status or its scope's, whichever is stricter. */
  async readerStatus(issuer: string, scope: string, reader: string): Promise<RevocationStatus> {
    const group = [toAddress(issuer, 'The issuer'), toScope(scope)] as const
    const own = this.#registry.readerStatus(...group, toAddress(reader, 'The reader'))
    return strictest(await Promise.all([own, this.#registry.scopeStatus(...group)]))
  }

  /**
   * `readerStatus` for a list, at one block and in few requests.
   * @internal
   */
  async readerStatuses(issuer: string, scope: string, readers: readonly string[]): Promise<RevocationStatus[]> {
    const group = [toAddress(issuer, 'The issuer'), toScope(scope)] as const
    const view = await this.#connection.chain.view()
    const [own, ofScope] = await Promise.all([
      view.each(
        view.revocations.readerStatus,
        readers.map((reader) => [...group, toAddress(reader, 'The reader')]),
      ),
      view.revocations.scopeStatus(...group),
    ])
    return own.map((status) => strictest([status, ofScope]))
  }

  async scopeStatus(issuer: string, scope: string): Promise<RevocationStatus> {
    return strictest([await this.#registry.scopeStatus(toAddress(issuer, 'The issuer'), toScope(scope))])
  }

  /** What holds for a ciphertext: its own status or its ritual's, whichever is stricter. */
  async ciphertextStatus(ritualId: number, ciphertext: Uint8Array | string): Promise<RevocationStatus> {
    const [status = 'final'] = await this.ciphertextStatuses(ritualId, [ciphertext])
    return status
  }

  /**
   * `ciphertextStatus` for a list of different ciphertexts, at one block and in few requests.
   * @internal
   */
  async ciphertextStatuses(
    ritualId: number,
    ciphertexts: readonly (Uint8Array | string)[],
  ): Promise<RevocationStatus[]> {
    const id = toRitualId(ritualId)
    const [ids, view] = await Promise.all([this.#idsUnder(id, ciphertexts), this.#connection.chain.view()])
    const [own, ofRitual] = await Promise.all([
      view.each(
        view.revocations.ciphertextStatus,
        ids.map((ciphertext) => [id, ciphertext]),
      ),
      view.revocations.ritualStatus(id),
    ])
    return own.map((status) => strictest([status, ofRitual]))
  }

  async ritualStatus(ritualId: number): Promise<RevocationStatus> {
    return strictest([await this.#registry.ritualStatus(toRitualId(ritualId))])
  }

  /**
   * Signs an order that anyone can relay, so that the issuer needs no gas.
   * @example
   * const order = await issuer.revocations.signOrder({ scope: 'newsletter', readers: [reader] })
   * await relayer.revocations.relayOrder(order)
   */
  async signOrder(options: OrderOptions): Promise<SignedOrder> {
    requireObject(options)
    const { scope, status = 'revoked', deadline } = options
    const everyone = toFlag(options.everyone, 'everyone')
    const readers = toAddresses(options.readers ?? [], 'Reader')
    if (readers.length > MOST_READERS_IN_ORDER || (readers.length === 0 && !everyone)) {
      throw new InvalidInputError(`An order is for 1 to ${MOST_READERS_IN_ORDER} readers, or for everyone.`)
    }
    if (!STATUSES.includes(status)) throw new InvalidInputError(`A status is one of ${STATUSES.join(', ')}.`)
    if (deadline !== undefined && !(deadline instanceof Date && deadline.getTime() >= 0)) {
      throw new InvalidInputError('The deadline is not a valid Date.')
    }
    const { account, chain } = this.#connection
    const issuer = await account.address()
    const terms: RevocationTerms = {
      chainId: chain.network.chainId,
      registry: chain.network.contracts.RevocationRegistry,
      issuer,
      scope: toScope(scope),
      readers,
      everyone,
      status,
      nonce: toNumber(options.nonce ?? (await this.#registry.nonces(issuer)), 'The nonce'),
      deadline: deadline ? unixTimeOf(deadline) : (await this.#now()) + SIGNATURE_LIFETIME_SECONDS,
    }
    return withSignature(terms, await account.signTypedData(typedDataOf(terms)))
  }

  /** @param signed What `signOrder` gave, or its JSON text. */
  async relayOrder(signed: SignedOrder | string): Promise<TransactionReceipt> {
    const revocation = parseSignedRevocation(signed)
    const { chainId, contracts } = this.#connection.chain.network
    if (revocation.chainId !== chainId || revocation.registry !== contracts.RevocationRegistry) {
      throw new InvalidInputError(
        `The order is for the registry ${revocation.registry} on chain ${revocation.chainId}.`,
        {
          remedy: 'Relay it with the network file of that deployment.',
        },
      )
    }
    const { issuer, nonce, signature } = revocation
    return send(this.#connection, this.#registry.relay.populateTransaction(structOf(revocation), signature), {
      effect: emits(this.#registry, 'OrderRelayed', () => ({ issuer, nonce })),
    })
  }

  /** Uses up the signer's next nonce, so that the order that was signed with it can no longer be relayed. */
  async cancelOrder(): Promise<TransactionReceipt> {
    return send(this.#connection, this.#registry.cancelOrder.populateTransaction(), {
      effect: emits(this.#registry, 'OrderCancelled', (issuer) => ({ issuer })),
    })
  }

  #setReaders(label: string, readers: readonly string[], wanted: RevocationStatus): Promise<TransactionReceipt[]> {
    const { revokeBatch, liftBatch } = this.#registry
    const [items, scope] = [toReaders(readers), toScope(label)]
    return sendForList(this.#connection, items, {
      callFor: (batch) =>
        wanted === 'clear'
          ? liftBatch.populateTransaction(scope, batch)
          : revokeBatch.populateTransaction(scope, batch, wanted === 'final'),
      areDone: async (view, batch, issuer) => {
        const statuses = await view.each(
          view.revocations.readerStatus,
          batch.map((reader) => [issuer, scope, reader]),
        )
        return statuses.map((status) => meets(status, wanted))
      },
    })
  }

  async #setCiphertexts(
    ritualId: number,
    ciphertexts: readonly (Uint8Array | string)[],
    wanted: RevocationStatus,
  ): Promise<TransactionReceipt[]> {
    const { revokeCiphertexts, liftCiphertexts } = this.#registry
    const id = toRitualId(ritualId)
    return sendForList(this.#connection, await this.#idsUnder(id, ciphertexts), {
      callFor: (batch) =>
        wanted === 'clear'
          ? liftCiphertexts.populateTransaction(id, batch)
          : revokeCiphertexts.populateTransaction(id, batch, wanted === 'final'),
      areDone: async (view, batch) => {
        const statuses = await view.each(
          view.revocations.ciphertextStatus,
          batch.map((ciphertext) => [id, ciphertext]),
        )
        return statuses.map((status) => meets(status, wanted))
      },
    })
  }

  #setScope(label: string, wanted: RevocationStatus): Promise<TransactionReceipt> {
    const { revokeScope, liftScope, scopeStatus } = this.#registry
    const scope = toScope(label)
    const call =
      wanted === 'clear'
        ? liftScope.populateTransaction(scope)
        : revokeScope.populateTransaction(scope, wanted === 'final')
    return send(this.#connection, call, {
      effect: async (_, issuer) => meets(await scopeStatus(issuer, scope), wanted),
    })
  }

  #setRitual(ritualId: number, wanted: RevocationStatus): Promise<TransactionReceipt> {
    const { revokeRitual, liftRitual, ritualStatus } = this.#registry
    const id = toRitualId(ritualId)
    const call =
      wanted === 'clear' ? liftRitual.populateTransaction(id) : revokeRitual.populateTransaction(id, wanted === 'final')
    return send(this.#connection, call, { effect: async () => meets(await ritualStatus(id), wanted) })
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

function revokedAs(options: FinalOption): RevocationStatus {
  return toFinal(options) ? 'final' : 'revoked'
}

/** A final revocation also does for one that can be lifted. */
function meets(status: bigint, wanted: RevocationStatus): boolean {
  return wanted === 'clear' ? status === 0n : status >= STATUSES.indexOf(wanted)
}

function toScope(scope: string): string {
  if (typeof scope === 'string') return scopeOf(scope)
  throw new InvalidInputError('The scope is missing, or is not text.')
}

function toReaders(readers: readonly string[]): string[] {
  return requireSome(toAddresses(readers, 'Reader'), 'readers')
}

function strictest(statuses: readonly bigint[]): RevocationStatus {
  return STATUSES[Math.max(...statuses.map(Number))] ?? 'final'
}
