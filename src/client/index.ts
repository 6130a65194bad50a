export type { AnySigner } from '../chain/account'
export { ChallengeRefusedError, type Conviction } from '../chain/challenge'
export { ContractError, MissingContractError, WalletRejectedError, WrongChainError } from '../chain/errors'
export { type Network, parseNetwork } from '../chain/network'
export type { AnyProvider } from '../chain/provider'
export type { RitualState } from '../chain/ritual-state'
export { type ErrorKind, InvalidInputError, QuorateError, RefusedError, UnavailableError } from '../common/errors'
export type { Warning } from '../common/warnings'
export type { Condition } from '../conditions/condition'
export { InvalidConditionError, InvalidContextError } from '../conditions/errors'
export type { Evidence } from '../verify/evidence'
export type { MemberAudit, RitualAudit } from '../chain/audit'
export { kitOfFile } from './age/age-file'
export type { ByteSource } from './age/byte-reader'
export type { RewrapOptions } from './age/files'
export type { Administrator, AllowedEncryptor, AllowList } from './allow-list'
export type { CohortOptions } from './cohort'
export type { DecryptOptions } from './decryptor'
export { RitualReplacedError, UnfinishedRitualError } from './direct/errors'
export type { DealingProgress, FinishedRitual, FinishOptions } from './direct/finisher'
export { createEncryptor, encrypt, type Encryptor } from './encryptor'
export { DecryptionError, type NodeFailure, RitualNotActiveError } from './errors'
export type { Handover } from '../chain/handover/history'
export {
  type FinishedHandover,
  type HandoverFinishOptions,
  type HandoverProgress,
  UnfinishedHandoverError,
} from './handover/finisher'
export type { HandoverOptions, Handovers, PreparedOrder } from './handover/handovers'
export type { ExternalSignIn, SignInOptions } from './identity'
export { inspectKit, type KitInfo } from './kits'
export {
  Alice,
  type AliceOptions,
  type Grant,
  type GrantOptions,
  type PolicyReference,
  type PolicyRevocation,
} from './policies/alice'
export { Bob, type BobOptions, type PolicyQuery, type Retrieval, type RetrieveOptions } from './policies/bob'
export { Enrico, type EnricoOptions, type SignedMessage } from './policies/enrico'
export { GrantError, PolicyNotLiveError, RetrievalError } from './policies/errors'
export type { Policy, PolicyNode } from './policies/policy'
export { Quorate, type QuorateOptions } from './quorate'
export type { RevocationStatus, SignedOrder } from './revocation-order'
export type { OrderOptions, Revocations } from './revocations'
export type { Ritual, RitualMember } from './ritual'
export type { CreateOptions, InitiateOptions, Rituals } from './rituals'
export type { DecryptionReport } from './tally'
export type { RitualCheck } from './term/check'
export type { RitualWarning } from './term/warnings'
