import { AbiCoder, getBytes, hashMessage, hexlify } from 'ethers'
import { MissingContractError } from '../../chain/errors'
import { Account, type AnySigner } from '../../chain/send/account'
import { InvalidInputError, RefusedError } from '../../common/errors'
import { toBytes } from '../../common/input'
import { ETHEREUM_V_OFFSET, recoverSigner } from '../../common/receipts'
import type { Condition } from '../../conditions/condition'
import { outline } from '../../conditions/explain'
import { parseCondition, serializeCondition } from '../../conditions/parse'
import { checksummed } from '../../conditions/values/values'
import { isAgeFile } from '../../threshold/age-header'
import { encryptKit } from '../../threshold/encryption'
import { checkHeader, type CiphertextHeader, encodeHeader, headerHash } from '../../threshold/header'
import { encodeKit } from '../../threshold/kit'
import { type BackupOption, encryptAgeFile } from '../files/age-file'
import { ByteReader, type ByteSource } from '../files/byte-reader'
import type { Connection } from '../connection'
import { readActiveRitualInfo } from '../rituals/ritual'
import { readKit, toMessage } from './kits'

const ONLY_THE_AUTHORITY = { remedy: "Only the ritual's authority can lift that." }

export interface ConditionOption {
  /** Who may decrypt: a condition of `quorate/conditions`, or its JSON text. */
  readonly condition?: Condition | string | undefined
}

export interface PublicKeyOptions extends ConditionOption {
  /** The ritual's key: 48 bytes, or their hex. */
  readonly publicKey: Uint8Array | string
  /** An encryptor that the ritual allows. `null` signs nothing, which only a ritual that is open to all accepts. */
  readonly signer: AnySigner | null
}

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
export function createEncryptor({ publicKey, signer, condition }: PublicKeyOptions): Encryptor {
  const account = signer === null ? undefined : new Account(signer)
  const target: Target = {
    publicKey: toBytes(publicKey, "The ritual's public key"),
    authorize: account && ((hash) => signHeader(account, hash)),
  }
  return encryptorFor(() => Promise.resolve(target), condition)
}

/** Encrypts one message to a ritual's key, with no chain at hand. */
export async function encrypt(
  message: Uint8Array | string,
  options: PublicKeyOptions & { readonly condition: Condition | string },
): Promise<Uint8Array> {
  return createEncryptor(options).encrypt(message)
}

/** An encryptor that asks the chain about each kit, and gives none that the nodes would refuse. */
export function ritualEncryptor(connection: Connection, ritualId: number, condition?: Condition | string): Encryptor {
  return encryptorFor(async (conditions) => {
    const [target] = await Promise.all([targetOf(connection, ritualId), warnOfMissingContracts(connection, conditions)])
    return target
  }, condition)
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

async function targetOf(connection: Connection, ritualId: number): Promise<Target> {
  const { contracts, network } = connection.chain
  const [ritual, isRevoked] = await Promise.all([
    readActiveRitualInfo(connection.chain, ritualId),
    contracts.RevocationRegistry.isRitualRevoked(ritualId),
  ])
  if (isRevoked) throw new RefusedError(`Ritual ${ritualId} has been revoked.`, ONLY_THE_AUTHORITY)
  await connection.terms.look(ritualId, ritual)
  const publicKey = getBytes(ritual.publicKey)
  if (ritual.authorizer === network.contracts.OpenAuthorizer) return { publicKey, authorize: undefined }

  const { account } = connection
  return {
    publicKey,
    async authorize(hash, header) {
      const evidence = await signHeader(account, hash)
      if (await contracts.Coordinator.isEncryptionAuthorized(ritualId, evidence, encodeHeader(header))) return evidence
      if (await contracts.RevocationRegistry.isCiphertextRevoked(ritualId, hash)) {
        throw new RefusedError('The ciphertext has been revoked.', ONLY_THE_AUTHORITY)
      }
      throw new RefusedError(`${await account.address()} is not allowed to encrypt under ritual ${ritualId}.`, {
        remedy: "Ask the ritual's authority to put it on the allow list.",
      })
    },
  }
}

function encryptorFor(
  findTarget: (conditions?: string) => Promise<Target>,
  condition: Condition | string | undefined,
): Encryptor {
  const usual = condition === undefined ? undefined : serializeCondition(condition)
  const encryptor: Encryptor = {
    async encrypt(message, options = {}) {
      const conditions = options.condition === undefined ? usual : serializeCondition(options.condition)
      if (conditions === undefined) {
        throw new InvalidInputError('There is no condition to encrypt under.', {
          remedy: 'Give one to the encryptor, or with the message.',
        })
      }
      const bytes = toMessage(message)
      return encryptKit({ ...(await findTarget(conditions)), conditions, message: bytes })
    },

    async encryptStream(content, options = {}) {
      const wrap = (fileKey: Uint8Array): Promise<Uint8Array> => encryptor.encrypt(fileKey, options)
      return (await encryptAgeFile(new ByteReader(content), { wrap, backup: options.backup })).stream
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

/** A key's signature as it is. Any other is a contract wallet's, and goes with the address that checks it (EIP-1271). */
async function signHeader(account: Account, hash: Uint8Array): Promise<Uint8Array> {
  const address = await account.address()
  const signature = toBytes(await account.signMessage(hash), "The wallet's signature")
  // Hardware wallets give v as 0 or 1.
  const standard = signature.map((byte, index) => (index === 64 && byte < 2 ? byte + ETHEREUM_V_OFFSET : byte))
  if (recoverSigner(getBytes(hashMessage(hash)), standard) === address) return standard
  return getBytes(AbiCoder.defaultAbiCoder().encode(['address', 'bytes'], [address, signature]))
}
