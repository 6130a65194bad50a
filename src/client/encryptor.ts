import { AbiCoder, getBytes, hashMessage, hexlify } from 'ethers'
import { Account, type AnySigner } from '../chain/account'
import { InvalidInputError, RefusedError } from '../common/errors'
import { ETHEREUM_V_OFFSET, recoverSigner } from '../common/receipts'
import type { Condition } from '../conditions/condition'
import { serializeCondition } from '../conditions/parse'
import { encryptKit } from '../threshold/encryption'
import { checkHeader, type CiphertextHeader, encodeHeader, headerHash } from '../threshold/header'
import { encodeKit, type Kit } from '../threshold/kit'
import { toBytes } from '../verify/input'
import type { Connection } from './connection'
import { readKit, toMessage } from './kits'
import { readActiveRitualInfo } from './ritual'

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
  /** Gives a copy of a kit that this encryptor has signed, in place of one that was removed from the allow list. */
  reauthorize(kit: Uint8Array | string): Promise<Uint8Array>
}

/** Under which key to encrypt, and as whom. */
interface Target {
  readonly publicKey: Uint8Array
  readonly account: Account | undefined
  /** Throws if the nodes would refuse the kit. */
  readonly confirm?: (kit: Kit) => Promise<void>
}

/**
 * An encryptor that needs no chain, and so cannot tell whether the ritual is active or allows the signer.
 * @example
 * const encryptor = createEncryptor({ publicKey, signer, condition: tokenBalance({ chain, token }) })
 * const kit = await encryptor.encrypt('for holders')
 */
export function createEncryptor({ publicKey, signer, condition }: PublicKeyOptions): Encryptor {
  const target: Target = {
    publicKey: toBytes(publicKey, "The ritual's public key"),
    account: signer === null ? undefined : new Account(signer),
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
  const { chain } = connection
  return encryptorFor(async () => {
    const { publicKey, authorizer } = await readActiveRitualInfo(chain, ritualId)
    return {
      publicKey: getBytes(publicKey),
      account: authorizer === chain.network.contracts.OpenAuthorizer ? undefined : connection.account,
      async confirm({ header, policy }) {
        const { isEncryptionAuthorized } = chain.contracts.Coordinator
        if (await isEncryptionAuthorized(ritualId, policy.authorization, encodeHeader(header))) return
        throw await refusalUnder(connection, ritualId, header)
      },
    }
  }, condition)
}

function encryptorFor(findTarget: () => Promise<Target>, condition: Condition | string | undefined): Encryptor {
  const usual = condition === undefined ? undefined : serializeCondition(condition)
  return {
    async encrypt(message, options = {}) {
      const conditions = options.condition === undefined ? usual : serializeCondition(options.condition)
      if (conditions === undefined) {
        throw new InvalidInputError('There is no condition to encrypt under.', {
          remedy: 'Give one to the encryptor, or with the message.',
        })
      }
      const bytes = toMessage(message)
      const { publicKey, account, confirm } = await findTarget()
      const authorize = account && ((hash: Uint8Array) => signHeader(account, hash))
      const kit = await encryptKit({ publicKey, conditions, message: bytes, authorize })
      await confirm?.(readKit(kit))
      return kit
    },

    async reauthorize(kit) {
      const { header, payload, policy } = readKit(kit)
      await checkHeader(header, policy)
      const { publicKey, account, confirm } = await findTarget()
      if (hexlify(publicKey) !== hexlify(policy.publicKey)) {
        throw new InvalidInputError("The kit was encrypted under another ritual than this encryptor's.")
      }
      const authorization = account ? await signHeader(account, headerHash(header)) : new Uint8Array(0)
      const signed = { header, payload, policy: { ...policy, authorization } }
      await confirm?.(signed)
      return encodeKit(signed)
    },
  }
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

async function refusalUnder(connection: Connection, ritualId: number, header: CiphertextHeader): Promise<RefusedError> {
  const { RevocationRegistry } = connection.chain.contracts
  if (await RevocationRegistry.isCiphertextRevoked(ritualId, headerHash(header))) {
    const what = (await RevocationRegistry.isRitualRevoked(ritualId)) ? `Ritual ${ritualId}` : 'The ciphertext'
    return new RefusedError(`${what} has been revoked.`, { remedy: "Only the ritual's authority can lift that." })
  }
  const encryptor = (await connection.optionalAccount?.address()) ?? 'This account'
  return new RefusedError(`${encryptor} is not allowed to encrypt under ritual ${ritualId}.`, {
    remedy: "Ask the ritual's authority to put it on the allow list.",
  })
}
