export { Capsule } from './capsule'
export { CapsuleFrag, reencrypt, verifyCFrags, type VerifiedCapsuleFrag } from './cfrag'
export { curveBackend } from './curve/select'
export {
  decryptOriginal,
  decryptReencrypted,
  encrypt,
  type DecryptReencryptedOptions,
  type Encrypted,
} from './encryption'
export {
  DecryptionError,
  EncodingError,
  InvalidCapsuleFragsError,
  VerificationError,
  type CapsuleFragFault,
  type EncodingCheck,
  type VerificationCheck,
} from './errors'
export { cfragHints } from './hints'
export { PublicKey, SecretKey, SecretKeyFactory, type Label } from './keys'
export { generateKFrags, KeyFrag, type GenerateKFragsOptions, type GrantKeys, type VerifiedKeyFrag } from './kfrag'
export { decodeMessageKit, encodeMessageKit, type MessageKit } from './message-kit'
export { RecoverableSignature, Signature, Signer } from './signing'
