export {
  parseEvidence,
  type CFragEvidence,
  type DealingEvidence,
  type Evidence,
  type ShareEvidence,
  type TranscriptEvidence,
} from './evidence'
export type { BytesInput } from '../common/input'
export {
  verifyCFragEvidence,
  verifyDealingEvidence,
  verifyShareEvidence,
  verifyTranscriptEvidence,
  type AccusedRecord,
  type EvidenceVerdict,
} from './judge'
export { verifyCFragReceipt, verifyShareReceipt, type CFragReceiptInput, type ShareReceiptInput } from './receipts'
export {
  verifyAccountSignature,
  verifyUmbralSignature,
  verifyWalletSignature,
  type EthereumSignatureInput,
  type Message,
  type SignedContent,
} from './signatures'
export {
  verifyAggregate,
  verifyKit,
  verifyShare,
  verifyTranscript,
  type AggregateInput,
  type KitDetails,
  type KitInput,
  type ShareInput,
  type TranscriptInput,
} from './threshold'
export type { TypedData } from './typed-data'
export { verifyCapsule, verifyCFrag, verifyKFrag, type CFragInput, type GrantKeysInput } from './umbral'
export type { Check, Invalid, Verdict } from './verdict'
