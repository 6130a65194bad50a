export { Capsule, MAX_HOPS, type VerifiedCapsule } from './capsule'
export { decrypt, encrypt, type DecryptOptions, type Encrypted, type EncryptOptions } from './encryption'
export { DecryptionError, EncodingError, VerificationError, type EncodingCheck, type VerificationCheck } from './errors'
export { transform, type TransformOptions } from './hops'
export { PublicKey, SecretKey } from './keys'
export { Signer, VerifyingKey } from './signing'
export {
  generateTransformKey,
  TransformKey,
  type GenerateTransformKeyOptions,
  type VerifiedTransformKey,
} from './transform-key'
