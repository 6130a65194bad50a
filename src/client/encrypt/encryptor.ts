import { hexlify } from 'ethers'
import { MissingContractError } from '../../chain/errors'
import { Account, type AnySigner } from '../../chain/send/account'
import { InvalidInputError, RefusedError, requireObject } from '../../common/errors'
import { toBytes, toChainId } from '../../common/input'
import { type Warn, warnerFor, type WarningOption } from '../../common/warnings'
import type { Condition } from '../../conditions/condition'
import { outline } from '../../conditions/explain'
import { parseCondition, serializeCondition } from '../../conditions/parse'
import { checksummed } from '../../conditions/values/values'
import { warningsOn } from '../../conditions/warnings'
import { isAgeFile } from '../../threshold/age-header'
import { encryptKit } from '../../threshold/encryption'
import { checkHeader, type CiphertextHeader, encodeHeader, headerHash } from '../../threshold/header'
import { encodeKit } from '../../threshold/kit'
import { type BackupOption, encryptAgeFile } from '../files/age-file'
import { ByteReader, type ByteSource } from '../files/byte-reader'
import { type Connection, toRitualId } from '../connection'
import { readActiveRitualInfo } from '../rituals/ritual'
import { readKit, toMessage } from './kits'
import { type HeaderSignature, isSignedElsewhere, signHeader, warningsOnSignature } from './signature'

const ONLY_THE_AUTHORITY = { remedy: "Only the ritual's authority can lift that." }

export interface ConditionOption {
  /** Who may decrypt: a condition of `quorate/conditions`, or its JSON text. */
  readonly condition?: Condition | string | undefined
}

export interface RitualOptions extends ConditionOption {
  readonly ritualId: number
  /**
   * The ritual's key: 48 bytes, or their hex. If the chain names another, nothing is encrypted. Without it, whoever
   * answers for the chain chooses the key, and so can read the kit.
   */
  readonly publicKey?: Uint8Array | string | undefined
}

export interface PublicKeyOptions extends ConditionOption, WarningOption {
  /** The ritual's key: 48 bytes, or their hex. */
  readonly publicKey: Uint8Array | string
  /** An encryptor that the ritual allows. `null` signs nothing, which only a ritual that is open to all accepts. */
  readonly signer: AnySigner | null
  /** The ritual's chain. A contract wallet that is on another is asked to sign on this one. */
  readonly chainId?: number | undefined
}

/** Shared by all encryptors that have no listener, so that `encrypt` in a loop prints each warning once. */
const warnOnConsole = warnerFor({})

/** Encrypts under one ritual, as one account, with a default condition. */
export interface Encryptor {
  /**
   * Gives a kit: bytes to store anywhere.
   * @param message Bytes, or text to be encoded as UTF-8.
   * @param options.condition Replaces the default for this message.
   * @throws {InvalidConditionError} With the path of the mistake, before anything is signed.
   */
  encrypt(message: Uint8Array | string, options?: ConditionOption): Promise<Uint8Array>
  /** Gives an age file, for content of any size. Its header holds a kit of the file's key. */
  encryptStream(content: ByteSource, options?: ConditionOption & BackupOption): Promise<ReadableStream<Uint8Array>>
  /** Gives a copy of a kit that this encryptor has signed, in place of one that was removed from the allow list. */
  reauthorize(kit: Uint8Array | string): Promise<Uint8Array>
}

/** Under which key to encrypt, and how to get the evidence that the ritual's authorizer takes, if it needs any. */
interface Target {
  readonly publicKey: Uint8Array
  readonly authorize: ((hash: Uint8Array, header: CiphertextHeader) => Promise<Uint8Array>) | undefined
}

/**
 * An encryptor that needs no chain, and so cannot tell whether the ritual is active or allows the signer.
 * @example
 * const encryptor = createEncryptor({ publicKey, signer, condition: tokenBalance({ chain, token }) })
 * const kit = await encryptor.encrypt('for holders')
 */
export function createEncryptor(options: PublicKeyOptions): Encryptor {
  requireObject(options)
  const { publicKey, signer, condition, onWarning: warn = warnOnConsole } = options
  const chainId = options.chainId === undefined ? undefined : toChainId(options.chainId)
  const account = signer === null ? undefined : new Account(signer)
  const target: Target = {
    publicKey: toBytes(publicKey, "The ritual's public key"),
    authorize:
      account &&
      (async (hash) => {
        let signature = await signHeader(account, hash)
        if (chainId && isSignedElsewhere(signature, chainId)) signature = await signHeader(account, hash, chainId)
        for (const warning of warningsOnSignature(signature, chainId)) warn(warning)
        return signature.evidence
      }),
  }
  return encryptorFor(() => Promise.resolve(target), condition, warn)
}

/** Encrypts one message to a ritual's key, with no chain at hand. */
export async function encrypt(
  message: Uint8Array | string,
  options: PublicKeyOptions & { readonly condition: Condition | string },
): Promise<Uint8Array> {
  return createEncryptor(options).encrypt(message)
}

/** An encryptor that asks the chain about each kit, and gives none that the nodes would refuse. */
export function ritualEncryptor(
  connection: Connection,
  { publicKey, condition, ...options }: RitualOptions,
): Encryptor {
  const ritualId = toRitualId(options.ritualId)
  const expectedKey = publicKey === undefined ? undefined : hexlify(toBytes(publicKey, "The ritual's public key"))
  const findTarget = async (conditions?: string): Promise<Target> => {
    const [target] = await Promise.all([
      targetOf(connection, ritualId, expectedKey),
      warnOfMissingContracts(connection, conditions),
    ])
    return target
  }
  return encryptorFor(findTarget, condition, connection.warn)
}

/** Only a warning, since the contract may be deployed later. */
async function warnOfMissingContracts({ chain, warn }: Connection, conditions: string | undefined): Promise<void> {
  if (conditions === undefined) return
  const { chainId } = chain.network
  const called = outline(parseCondition(conditions)).flatMap(({ condition }) =>
    condition.conditionType === 'contract' && condition.chain === chainId
      ? [checksummed(condition.contractAddress)]
      : [],
  )
  const look = (address: string): Promise<void> =>
    chain.requireCode(address).catch((error: unknown) => {
      if (!(error instanceof MissingContractError)) return
      const message = `The condition calls ${address}, where chain ${chainId} has no contract. Nobody passes that check until one is deployed there.`
      warn({ code: 'missing-contract', message })
    })
  await Promise.all([...new Set(called)].map(look))
}

async function targetOf(connection: Connection, ritualId: number, expectedKey: string | undefined): Promise<Target> {
  const { contracts, network } = connection.chain
  const [ritual, isRevoked] = await Promise.all([
    readActiveRitualInfo(connection.chain, ritualId),
    contracts.RevocationRegistry.isRitualRevoked(ritualId),
  ])
  if (expectedKey !== undefined && expectedKey !== hexlify(ritual.publicKey)) {
    throw new RefusedError(`The chain names another key for ritual ${ritualId} than the one that was expected.`, {
      remedy:
        "Check the ritual's id, its key and the network. If all three are right, the RPC service lies: use another.",
    })
  }
  if (isRevoked) throw new RefusedError(`Ritual ${ritualId} has been revoked.`, ONLY_THE_AUTHORITY)
  await connection.terms.look(ritual)
  const { publicKey } = ritual
  if (ritual.authorizer === network.contracts.OpenAuthorizer) return { publicKey, authorize: undefined }

  connection.requireSigner()
  const hasAllowList = ritual.authorizer === network.contracts.EncryptorAllowList
  return {
    publicKey,
    authorize: (hash, header) => acceptedEvidence(connection, { ritualId, hasAllowList }, hash, header),
  }
}

/** Signs a header, and asks the chain whether the nodes will accept that. */
async function acceptedEvidence(
  { account, chain: { contracts, network }, warn }: Connection,
  { ritualId, hasAllowList }: { readonly ritualId: number; readonly hasAllowList: boolean },
  hash: Uint8Array,
  header: CiphertextHeader,
): Promise<Uint8Array> {
  const { chainId } = network
  const settle = async (signature: HeaderSignature): Promise<Uint8Array> => {
    const { address, evidence, wallet } = signature
    if (await contracts.Coordinator.isEncryptionAuthorized(ritualId, evidence, encodeHeader(header))) {
      for (const warning of warningsOnSignature(signature, chainId)) warn(warning)
      return evidence
    }
    if (await contracts.RevocationRegistry.isCiphertextRevoked(ritualId, hash)) {
      throw new RefusedError('The ciphertext has been revoked.', ONLY_THE_AUTHORITY)
    }
    const refusal = `${address} is not allowed to encrypt under ritual ${ritualId}`
    const isListed =
      wallet && hasAllowList && (await contracts.EncryptorAllowList.isAddressAuthorized(ritualId, address))
    // Many contract wallets bind a signature to a chain. One that the list lacks would sign again in vain.
    if (isSignedElsewhere(signature, chainId) && (isListed || !hasAllowList)) {
      return settle(await signHeader(account, hash, chainId))
    }
    if (!isListed)
      throw new RefusedError(`${refusal}.`, { remedy: "Ask the ritual's authority to put it on the allow list." })
    throw new RefusedError(
      `${refusal}: it is on the allow list, but no contract at that address on chain ${chainId} accepts its signature.`,
      {
        remedy: `Deploy the wallet on chain ${chainId}, and sign for that chain with its present owners.`,
      },
    )
  }
  return settle(await signHeader(account, hash))
}

function encryptorFor(
  findTarget: (conditions?: string) => Promise<Target>,
  condition: Condition | string | undefined,
  warn: Warn,
): Encryptor {
  const usual = condition === undefined ? undefined : serializeCondition(condition)
  let reviewed: string | undefined
  const encryptor: Encryptor = {
    async encrypt(message, options = {}) {
      const conditions = options.condition === undefined ? usual : serializeCondition(options.condition)
      if (conditions === undefined) {
        throw new InvalidInputError('There is no condition to encrypt under.', {
          remedy: 'Give one to the encryptor, or with the message.',
        })
      }
      const bytes = toMessage(message)
      if (conditions !== reviewed) for (const warning of warningsOn(parseCondition(conditions))) warn(warning)
      reviewed = conditions
      return encryptKit({ ...(await findTarget(conditions)), conditions, message: bytes })
    },

    async encryptStream(content, options = {}) {
      const wrap = (fileKey: Uint8Array): Promise<Uint8Array> => encryptor.encrypt(fileKey, options)
      return (await encryptAgeFile(new ByteReader(content), { wrap, backup: options.backup, warn })).stream
    },

    async reauthorize(kit) {
      if (isAgeFile(toBytes(kit, 'The kit'))) {
        throw new InvalidInputError("An age file's header cannot be changed without its key.", { remedy: 'Rewrap it.' })
      }
      const { header, payload, policy } = readKit(kit)
      await checkHeader(header, policy)
      const { publicKey, authorize } = await findTarget()
      if (hexlify(publicKey) !== hexlify(policy.publicKey)) {
        throw new InvalidInputError("The kit was encrypted under another ritual than this encryptor's.")
      }
      const authorization = (await authorize?.(headerHash(header), header)) ?? policy.authorization
      return encodeKit({ header, payload, policy: { ...policy, authorization } })
    },
  }
  return encryptor
}
