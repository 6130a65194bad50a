export type { AnySigner } from '../chain/send/account'
export { ChallengeRefusedError, type Conviction } from '../chain/audit/challenge'
export { ContractError, MissingContractError, WalletRejectedError, WrongChainError } from '../chain/errors'
export { type Network, parseNetwork } from '../chain/network'
export type { AnyProvider } from '../chain/rpc/provider'
export type { RitualState } from '../chain/read/ritual-state'
export { type ErrorKind, InvalidInputError, QuorateError, RefusedError, UnavailableError } from '../common/errors'
export type { Warning } from '../common/warnings'
export type { Condition } from '../conditions/condition'
export { InvalidConditionError, InvalidContextError } from '../conditions/errors'
export type { Evidence } from '../verify/evidence'
export type { MemberAudit, RitualAudit } from '../chain/audit/audit'
export { kitOfFile } from './files/age-file'
export type { ByteSource } from './files/byte-reader'
export type { RewrapOptions } from './files/files'
export type { Administrator, AllowedEncryptor, AllowList } from './access/allow-list'
export type { CohortOptions } from './rituals/cohort'
export type { DecryptOptions } from './decrypt/decryptor'
export { RitualReplacedError, UnfinishedRitualError } from './rituals/errors'
export type { DealingProgress, FinishedRitual, FinishOptions } from './rituals/finisher'
export { createEncryptor, encrypt, type Encryptor } from './encrypt/encryptor'
export { DecryptionError, type NodeFailure, RitualNotActiveError } from './errors'
export type { Handover } from '../chain/read/handovers'
export {
  type FinishedHandover,
  type HandoverFinishOptions,
  type HandoverProgress,
  UnfinishedHandoverError,
} from './rituals/handover-finisher'
export type { HandoverOptions, Handovers, PreparedOrder } from './rituals/handovers'
export type { ExternalSignIn, SignInOptions } from './sign-in/identity'
export { inspectKit, type KitInfo } from './encrypt/kits'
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
export type { RevocationStatus, SignedOrder } from './access/signed-revocation'
export type { OrderOptions, Revocations } from './access/revocations'
export type { Ritual, RitualMember } from './rituals/ritual'
export type { CreateOptions, InitiateOptions, Rituals } from './rituals/rituals'
export type { DecryptionReport } from './decrypt/tally'
export type { RitualCheck } from './rituals/check'
export type { RitualWarning } from './rituals/warnings'
