// What is checked and told before a ritual's authority keeps kits.
import { equalBytes } from '@noble/curves/utils.js'
import { hexlify } from 'ethers'
import type { Chain } from '../../chain/chain'
import type { Authorization, Ritual } from '../../chain/read/chain-view'
import { readAuthorized } from '../../chain/read/kept-kits'
import { InvalidInputError } from '../../common/errors'
import { toBytes } from '../../common/input'
import { chunksOf, groupsOf, zip } from '../../common/lists'
import type { Warning } from '../../common/warnings'
import { kitIn } from '../../threshold/age-header'
import { checkHeaders, encodeHeader, headerHash } from '../../threshold/header'
import { decodeKit, type Kit } from '../../threshold/kit'
import { requireSome, toList } from '../connection'
import { claimedSigner } from '../encrypt/signature'
import { kitOfSource } from '../files/age-file'
import type { ByteSource } from '../files/byte-reader'

const HEADERS_AT_ONCE = 32
const ID_SIZE = 32

/** A kit or an age file: bytes, hex or base64 text, a `Blob` or a stream. */
export type KitSource = ByteSource | string

/** How the allow list sees a kit. */
export interface KitReview {
  /** The hash of its header, by which it is kept and revoked. */
  readonly id: string
  /** Whom its signature names, if anyone. Any kit can name a contract wallet, so trust that only if `authorized`. */
  readonly signer: string | undefined
  /** Whether the signer is on the list. */
  readonly signerAllowed: boolean
  /** Whether the list passes it, for its signature or because it is kept. */
  readonly authorized: boolean
  readonly kept: boolean
  /** Whether it or its ritual is revoked, which closes a kept kit too. */
  readonly revoked: boolean
}

/** A kit that is read only when its turn comes, so that a long list does not fill the memory. */
export interface NamedKit {
  /** What an error calls it. */
  readonly name: string
  /** Gives the kit, and of an age file the kit in its header. */
  read(): Promise<Uint8Array>
}

type KitWithoutPayload = Omit<Kit, 'payload'>

export function nameKits(kits: readonly KitSource[]): NamedKit[] {
  return requireSome([...toList(kits, 'Kit')], 'kits').map((kit, at) => ({
    name: `Kit ${at + 1}`,
    read: async () => (typeof kit === 'string' ? kitIn(toBytes(kit, 'The kit')) : kitOfSource(kit)),
  }))
}

/**
 * Gives a review for each kit, in order.
 * @throws {InvalidInputError} If a kit is damaged or of another ritual, since keeping it would leave the real one closed.
 */
export async function reviewKits(chain: Chain, ritual: Ritual, kits: readonly NamedKit[]): Promise<KitReview[]> {
  const checked: (Authorization & Pick<KitReview, 'id' | 'signer'>)[] = []
  for (const part of chunksOf(kits, HEADERS_AT_ONCE)) {
    const claims = []
    for (const kit of part) claims.push(await readAs(kit, (bytes) => decodeUnder(ritual, bytes)))
    for (const [{ name }, result] of zip(part, await checkHeaders(claims))) {
      if (result instanceof Error) throw named(name, result)
    }
    for (const { header, policy } of claims) {
      const [hash, evidence] = [headerHash(header), policy.authorization]
      checked.push({ id: hexlify(hash), signer: claimedSigner(hash, evidence), header: encodeHeader(header), evidence })
    }
  }

  // Reading the files may take longer than an RPC service keeps a block's state.
  const view = await chain.view()
  const lists = checked.map(({ id }): [number, string] => [ritual.id, id])
  const signers = signersOf(checked)
  const [authorized, kept, revoked, allowed] = await Promise.all([
    readAuthorized(view, ritual.id, checked),
    view.each(view.allowList.isKept, lists),
    view.each(view.revocations.isCiphertextRevoked, lists),
    view.each(
      view.allowList.isAddressAuthorized,
      signers.map((signer) => [ritual.id, signer]),
    ),
  ])
  const allowedSigners = new Set<string | undefined>(signers.filter((_, at) => allowed[at]))
  return checked.map(({ id, signer }, at) => ({
    id,
    signer,
    signerAllowed: allowedSigners.has(signer),
    authorized: authorized[at] === true,
    kept: kept[at] === true,
    revoked: revoked[at] === true,
  }))
}

/** The ids of kits of the ritual. An id in place of a kit is taken as it is. */
export async function readKitIds(ritual: Ritual, kits: readonly NamedKit[]): Promise<string[]> {
  const idOf = (bytes: Uint8Array): string =>
    hexlify(bytes.length === ID_SIZE ? bytes : headerHash(decodeUnder(ritual, bytes).header))
  const ids = []
  for (const kit of kits) ids.push(await readAs(kit, idOf))
  return ids
}

export function signersOf(kits: readonly Pick<KitReview, 'signer'>[]): string[] {
  return [...new Set(kits.flatMap(({ signer }) => signer ?? []))]
}

/** @param nameOf What a warning calls a kit. */
export function warningsOnKeeping<Review extends KitReview>(
  reviews: readonly Review[],
  nameOf: (review: Review) => string,
): Warning[] {
  const names = (some: readonly Review[]): string => some.map((review) => `\n  ${nameOf(review)}`).join('')
  const unauthorized = reviews.filter(({ authorized }) => !authorized)
  const warnings = groupsOf(unauthorized, ({ signer }) => signer).map((group) => {
    const [{ signer, signerAllowed }] = group
    const reason =
      signer === undefined
        ? 'they have no valid signature'
        : signerAllowed
          ? `they name the wallet ${signer}, which does not accept their signature`
          : `their signer ${signer} is not on the allow list`
    return {
      code: 'kit-not-authorized',
      message: `These kits are not authorized now: ${reason}. Keeping opens them, so unkeep any that may be a stranger's:${names(group)}`,
    }
  })
  const revoked = reviews.filter((review) => review.revoked)
  if (revoked.length === 0) return warnings
  const message = `These kits are revoked, or their ritual is, and keeping does not open them:${names(revoked)}`
  return [...warnings, { code: 'kit-revoked', message }]
}

/** What it gives holds no view of `bytes`, so that the payload can be freed. */
function decodeUnder({ id, publicKey }: Ritual, bytes: Uint8Array): KitWithoutPayload {
  const { header, policy } = decodeKit(bytes)
  if (!equalBytes(policy.publicKey, publicKey)) {
    throw new InvalidInputError(`It was not encrypted under ritual ${id}.`, {
      remedy: "Check the ritual's id, or leave this kit out.",
    })
  }
  return {
    header: { ...header, u: Uint8Array.from(header.u), w: Uint8Array.from(header.w) },
    policy: { ...policy, publicKey, authorization: Uint8Array.from(policy.authorization) },
  }
}

async function readAs<T>(kit: NamedKit, parse: (bytes: Uint8Array) => T): Promise<T> {
  try {
    return parse(await kit.read())
  } catch (error) {
    throw error instanceof InvalidInputError ? named(kit.name, error) : error
  }
}

function named(name: string, cause: InvalidInputError): InvalidInputError {
  return new InvalidInputError(`${name}: ${cause.message}`, { remedy: cause.remedy, cause })
}
