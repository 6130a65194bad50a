import { auditRitual } from '../chain/audit/audit'
import type { RitualAudit } from '../chain/audit/audit'
import { checkChallenge, type Conviction, submitChallenge } from '../chain/audit/challenge'
import { Chain } from '../chain/chain'
import { type Network, parseNetwork } from '../chain/network'
import type { AnyProvider } from '../chain/rpc/provider'
import { Account, type AnySigner } from '../chain/send/account'
import { requireObject } from '../common/errors'
import { warnerFor, type WarningOption } from '../common/warnings'
import { revocable } from '../conditions/building/revocable'
import type { Condition } from '../conditions/condition'
import type { Evidence } from '../verify/evidence'
import type { Fetch } from '../wire/node-request'
import { AllowList } from './access/allow-list'
import { Groups } from './access/groups'
import { Revocations } from './access/revocations'
import type { BackupOption } from './files/age-file'
import type { ByteSource } from './files/byte-reader'
import { Files, type RewrapOptions } from './files/files'
import { Connection, type ListProgress, toRitualId } from './connection'
import { type DecryptOptions, Decryptor } from './decrypt/decryptor'
import type { DecryptionReport } from './decrypt/kit-opener'
import type { Encryptor, RitualOptions } from './encrypt/encryptor'
import { ritualEncryptor } from './encrypt/ritual-encryptor'
import { Handovers } from './rituals/handovers'
import { Rituals } from './rituals/rituals'
import { Identity, type SignInOptions } from './sign-in/identity'
import { TermWatch } from './rituals/watch'

export interface QuorateOptions extends WarningOption {
  /** The content of a network file. */
  readonly network: Network
  /** An ethers 6 or 5 signer, a viem account or wallet client, or an EIP-1193 wallet. Reading needs none. */
  readonly signer?: AnySigner | undefined
  /** Reads the chain, in place of the network's `rpcUrl`. */
  readonly provider?: AnyProvider | undefined
  /** What a sign-in says, how long it lasts and where it is kept. */
  readonly signIn?: SignInOptions | undefined
  /** Calls the nodes, in place of the global `fetch`. */
  readonly fetch?: Fetch | undefined
  /** Is called after each transaction of a write that takes a list. */
  readonly onListProgress?: ((progress: ListProgress) => void) | undefined
}

export interface ScopeOptions {
  /** What one revocation covers: a label, or 32 bytes of hex. */
  readonly scope: string
  /** Who may revoke. Defaults to the signer. */
  readonly issuer?: string | undefined
  /** Whether single readers can be revoked, and not only everyone at once. Defaults to true. */
  readonly perReader?: boolean | undefined
}

/**
 * A client of one network, acting as one signer. It contacts nothing until it is used, and needs no closing.
 * @example
 * const quorate = new Quorate({ network, signer })
 * const kit = await quorate.encrypt('for holders', { ritualId, condition: tokenBalance({ chain, token }) })
 * const message = await quorate.decrypt(kit)
 */
export class Quorate {
  readonly rituals: Rituals
  readonly handovers: Handovers
  readonly groups: Groups
  readonly allowList: AllowList
  readonly revocations: Revocations
  readonly #connection: Connection
  readonly #identity: Identity
  readonly #decryptor: Decryptor
  readonly #files: Files

  /** @throws {InvalidInputError} If the network, the signer or the provider is malformed. */
  constructor(options: QuorateOptions) {
    requireObject(options)
    const { network, signer, provider, signIn, fetch, onWarning, onListProgress } = options
    const chain = new Chain(parseNetwork(network), provider)
    const account = signer === undefined ? undefined : new Account(signer, signIn?.signerFor)
    const terms = new TermWatch(chain, onWarning)
    this.#connection = new Connection(chain, account, warnerFor({ onWarning }), terms, onListProgress)
    this.#identity = new Identity(this.#connection, signIn)
    this.#decryptor = new Decryptor(this.#connection, this.#identity, fetch)
    this.#files = new Files(this, chain.network, this.#connection.warn)
    this.rituals = new Rituals(this.#connection, fetch)
    this.handovers = new Handovers(this.#connection, fetch)
    this.groups = new Groups(this.#connection)
    this.allowList = new AllowList(this.#connection)
    this.revocations = new Revocations(this.#connection)
  }

  /**
   * Encrypts under a ritual, and gives a kit: bytes to store anywhere. No node is contacted.
   * @param message Bytes, or text to be encoded as UTF-8.
   * @throws {InvalidConditionError} With the path of the mistake.
   * @throws {RefusedError} If the ritual is not active, is revoked, does not allow the signer, or has another `publicKey`.
   */
  async encrypt(
    message: Uint8Array | string,
    options: RitualOptions & { readonly condition: Condition | string },
  ): Promise<Uint8Array> {
    return this.encryptor(options).encrypt(message)
  }

  /**
   * `encrypt` for content of any size. It gives an age file, whose header holds a kit of the file's key.
   * @example await (await quorate.encryptStream(file, { ritualId, condition })).pipeTo(destination)
   */
  async encryptStream(
    content: ByteSource,
    options: RitualOptions & BackupOption & { readonly condition: Condition | string },
  ): Promise<ReadableStream<Uint8Array>> {
    return this.#files.encryptStream(content, options)
  }

  /** An encryptor for one ritual, with a default condition that a single message can override. */
  encryptor(options: RitualOptions): Encryptor {
    requireObject(options)
    return ritualEncryptor(this.#connection, options)
  }

  /**
   * Asks the nodes of the kit's ritual for their shares, and opens the kit. It signs in if the condition asks who reads.
   * @param kit Bytes, or hex or base64 text. A whole age file will do too.
   * @throws {DecryptionError} With each node's reason, if too few gave a right share.
   */
  async decrypt(kit: Uint8Array | string, options: DecryptOptions = {}): Promise<Uint8Array> {
    return (await this.#decryptor.decrypt(kit, options)).message
  }

  /**
   * `decrypt`, which also tells which nodes failed, with the evidence against those that signed a wrong share.
   * @example
   * const { message, evidence } = await quorate.decryptWithReport(kit, { checkAll: true })
   * for (const each of evidence) await quorate.challenge(each)
   */
  decryptWithReport(kit: Uint8Array | string, options: DecryptOptions = {}): Promise<DecryptionReport> {
    return this.#decryptor.decrypt(kit, options)
  }

  /**
   * Opens any number of kits, of any rituals, in batches and with one sign-in. A kit that fails spoils no other.
   * @returns For each kit, in order, its message or what `decrypt` would have thrown, as `Promise.allSettled` gives them.
   * @example
   * for (const result of await quorate.decryptMany(kits)) {
   *   console.log(result.status === 'fulfilled' ? new TextDecoder().decode(result.value) : 'locked')
   * }
   */
  async decryptMany(
    kits: readonly (Uint8Array | string)[],
    options: DecryptOptions = {},
  ): Promise<PromiseSettledResult<Uint8Array>[]> {
    const results = await this.decryptManyWithReport(kits, options)
    return results.map((result) =>
      result.status === 'fulfilled' ? { ...result, value: result.value.message } : result,
    )
  }

  /** `decryptMany`, with the report of `decryptWithReport` in place of each message. */
  decryptManyWithReport(
    kits: readonly (Uint8Array | string)[],
    options: DecryptOptions = {},
  ): Promise<PromiseSettledResult<DecryptionReport>[]> {
    return this.#decryptor.decryptMany(kits, options)
  }

  /**
   * `decrypt` for an age file of any size. It resolves once the nodes have given the file's key. The stream releases only
   * verified chunks, but fails later if the file is cut or altered further on: keep nothing until it has ended.
   */
  decryptStream(file: ByteSource, options: DecryptOptions = {}): Promise<ReadableStream<Uint8Array>> {
    return this.#files.decryptStream(file, options)
  }

  /**
   * Gives a kit or an age file anew, under another condition or ritual. The signer must be able to read it, and be allowed
   * to encrypt. Copies of the old one open as before.
   */
  rewrap(kit: Uint8Array | string, options: RewrapOptions = {}): Promise<Uint8Array> {
    return this.#files.rewrap(kit, options)
  }

  /** `rewrap` for an age file of any size. Its payload is checked and copied, and keeps its key. */
  rewrapStream(file: ByteSource, options: RewrapOptions = {}): Promise<ReadableStream<Uint8Array>> {
    return this.#files.rewrapStream(file, options)
  }

  /** Requires `condition`, and that the issuer has not revoked the reader in this network's registry. */
  async revocable(condition: Condition, options: ScopeOptions): Promise<Condition> {
    requireObject(options)
    const { scope, issuer, perReader } = options
    const { chainId, contracts } = this.#connection.chain.network
    return revocable(condition, {
      chain: chainId,
      registry: contracts.RevocationRegistry,
      issuer: issuer ?? (await this.#connection.account.address()),
      scope,
      perReader,
    })
  }

  /**
   * Signs in now, unless a sign-in is still fresh, so that no later `decrypt` has to prompt.
   * @param options.chainId Signs in for that chain, for a contract wallet whose signatures hold on one chain each.
   */
  async signIn(
    options: { readonly chainId?: number } = {},
  ): Promise<{ readonly address: string; readonly expiresAt: Date }> {
    const { address, expiresAt } = await this.#identity.signIn(options.chainId)
    return { address, expiresAt: new Date(expiresAt) }
  }

  /** Forgets the sign-in and its session key, without which nobody can use it. */
  signOut(): Promise<void> {
    return this.#identity.signOut()
  }

  /**
   * Has a node slashed for a wrong answer or transcript. Evidence that would not convict is never sent.
   * @param evidence Evidence, or its JSON text.
   * @throws {ChallengeRefusedError} If it would not convict.
   */
  async challenge(evidence: Evidence | string): Promise<Conviction & { readonly transactionHash: string }> {
    return submitChallenge(this.#connection.chain, this.#connection.account, evidence)
  }

  /** What `challenge` would do. It sends nothing, and needs no signer. */
  checkChallenge(evidence: Evidence | string): Promise<Conviction> {
    return checkChallenge(this.#connection.chain, evidence)
  }

  /** Checks a ritual's transcripts and aggregate from chain data alone. */
  async auditRitual(ritualId: number): Promise<RitualAudit> {
    return auditRitual(this.#connection.chain, toRitualId(ritualId))
  }
}
