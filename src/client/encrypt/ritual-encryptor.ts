import { equalBytes } from '@noble/curves/utils.js'
import { hexlify } from 'ethers'
import { MissingContractError } from '../../chain/errors'
import { KEEPING_REMEDY } from '../../chain/read/kept-kits'
import type { Ritual } from '../../chain/read/ritual'
import { RefusedError } from '../../common/errors'
import { toBytes } from '../../common/input'
import { outline } from '../../conditions/explain'
import { parseCondition } from '../../conditions/parse'
import { checksummed } from '../../conditions/values/values'
import { type CiphertextHeader, encodeHeader } from '../../threshold/header'
import { type Connection, toRitualId } from '../connection'
import { readActiveRitualInfo } from '../rituals/ritual'
import { type Encryptor, encryptorFor, type RitualOptions, type Target, type WithTarget } from './encryptor'
import { type HeaderSignature, isSignedElsewhere, signHeader, warningsOnSignature } from './signature'

const ONLY_THE_AUTHORITY = { remedy: "Only the ritual's authority can lift that." }

/** An encryptor that asks the chain about each kit, and gives none that the nodes would refuse. */
export function ritualEncryptor(
  connection: Connection,
  { publicKey, condition, ...options }: RitualOptions,
): Encryptor {
  const ritualId = toRitualId(options.ritualId)
  const expectedKey = publicKey === undefined ? undefined : hexlify(toBytes(publicKey, "The ritual's public key"))
  const withTarget: WithTarget = async (work, conditions) => {
    const { encryptedUnder, terms } = connection
    const known = encryptedUnder.get(ritualId)
    const checking = Promise.all([
      readUsableRitual(connection, ritualId, expectedKey),
      warnOfMissingContracts(connection, conditions),
    ])
    // The work begins with the remembered key while the ritual is read again, so it takes one round trip and not two.
    const isExpected = known && (expectedKey === undefined || expectedKey === hexlify(known.publicKey))
    const early = isExpected ? work(targetOf(connection, known)) : undefined
    early?.catch(() => undefined)

    const [ritual] = await checking.catch((error: unknown) => {
      encryptedUnder.delete(ritualId)
      throw error
    })
    // The early kit counts only if key and authorizer are unchanged, since after a reorganization the id may name
    // another ritual.
    if (early && known && equalBytes(known.publicKey, ritual.publicKey) && known.authorizer === ritual.authorizer) {
      terms.lookMeanwhile(ritual)
      return early
    }
    const [kit] = await Promise.all([work(targetOf(connection, ritual)), terms.look(ritual)])
    encryptedUnder.set(ritualId, ritual)
    return kit
  }
  return encryptorFor(withTarget, condition, connection.warn)
}

/** A condition that calls an address without code gets only a warning, since the contract may be deployed later. */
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

async function readUsableRitual(
  { chain }: Connection,
  ritualId: number,
  expectedKey: string | undefined,
): Promise<Ritual> {
  const [ritual, isRevoked] = await Promise.all([
    readActiveRitualInfo(chain, ritualId),
    chain.contracts.RevocationRegistry.isRitualRevoked(ritualId),
  ])
  if (expectedKey !== undefined && expectedKey !== hexlify(ritual.publicKey)) {
    throw new RefusedError(`The chain names another key for ritual ${ritualId} than the one that was expected.`, {
      remedy:
        "Check the ritual's id, its key and the network. If all three are right, the RPC service lies: use another.",
    })
  }
  if (isRevoked) throw new RefusedError(`Ritual ${ritualId} has been revoked.`, ONLY_THE_AUTHORITY)
  return ritual
}

function targetOf(connection: Connection, { id: ritualId, publicKey, authorizer }: Ritual): Target {
  const { contracts } = connection.chain.network
  if (authorizer === contracts.OpenAuthorizer) return { publicKey, authorize: undefined }

  connection.requireSigner()
  const hasAllowList = authorizer === contracts.EncryptorAllowList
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
    if (!isListed) {
      const remedy = "Ask the ritual's authority to put it on the allow list."
      throw new RefusedError(`${refusal}.`, { remedy: hasAllowList ? `${remedy} ${KEEPING_REMEDY}` : remedy })
    }
    throw new RefusedError(
      `${refusal}: it is on the allow list, but no contract at that address on chain ${chainId} accepts its signature.`,
      {
        remedy: `Deploy the wallet on chain ${chainId}, and sign for that chain with its present owners.`,
      },
    )
  }
  return settle(await signHeader(account, hash))
}
