import { hexlify } from 'ethers'
import { Account, type AnySigner } from '../../chain/send/account'
import { InvalidInputError, requireObject } from '../../common/errors'
import { toBytes, toChainId } from '../../common/input'
import { type Warn, warnerFor, type WarningOption } from '../../common/warnings'
import type { Condition } from '../../conditions/condition'
import { parseCondition, serializeCondition } from '../../conditions/parse'
import { warningsOn } from '../../conditions/warnings'
import { isAgeFile } from '../../threshold/age-header'
import { encryptKit } from '../../threshold/encryption'
import { checkHeader, type CiphertextHeader, headerHash } from '../../threshold/header'
import { encodeKit } from '../../threshold/kit'
import { type BackupOption, encryptAgeFile } from '../files/age-file'
import { ByteReader, type ByteSource } from '../files/byte-reader'
import { readKit, toMessage } from './kits'
import { isSignedElsewhere, signHeader, warningsOnSignature } from './signature'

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

/** All encryptors without a listener share this, so that `encrypt` in a loop prints each warning once. */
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

/** The key to encrypt to, and what makes the evidence for the ritual's authorizer, if that needs any. */
export interface Target {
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
  return encryptorFor((work) => work(target), condition, warn)
}

/** Encrypts one message to a ritual's key, with no chain at hand. */
export async function encrypt(
  message: Uint8Array | string,
  options: PublicKeyOptions & { readonly condition: Condition | string },
): Promise<Uint8Array> {
  return createEncryptor(options).encrypt(message)
}

/** Does `work` for the right target. It may have begun with another, whose result is then dropped. */
export type WithTarget = (work: (target: Target) => Promise<Uint8Array>, conditions?: string) => Promise<Uint8Array>

export function encryptorFor(withTarget: WithTarget, condition: Condition | string | undefined, warn: Warn): Encryptor {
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
      return withTarget((target) => encryptKit({ ...target, conditions, message: bytes }), conditions)
    },

    async encryptStream(content, options = {}) {
      const wrap = (fileKey: Uint8Array): Promise<Uint8Array> => encryptor.encrypt(fileKey, options)
      return (await encryptAgeFile(new ByteReader(content), { wrap, backup: options.backup, warn })).stream
    },

    async reauthorize(kit) {
      if (isAgeFile(toBytes(kit, 'The kit'))) {
        throw new InvalidInputError("An age file's header cannot be changed without its key.", {
          remedy: "Rewrap it, or have the ritual's authority keep it with `allowList.keep`.",
        })
      }
      const { header, payload, policy } = readKit(kit)
      await checkHeader(header, policy)
      return withTarget(async ({ publicKey, authorize }) => {
        if (hexlify(publicKey) !== hexlify(policy.publicKey)) {
          throw new InvalidInputError("The kit was encrypted under another ritual than this encryptor's.")
        }
        const authorization = (await authorize?.(headerHash(header), header)) ?? policy.authorization
        return encodeKit({ header, payload, policy: { ...policy, authorization } })
      })
    },
  }
  return encryptor
}
