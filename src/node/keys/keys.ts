import { hkdfSync } from 'node:crypto'
import { Wallet } from 'ethers'
import type { Network } from '../../chain/network'
import { mnemonicOf, requireSeed } from '../../host/keystore'
import { MemberKey } from '../../threshold/member-key'
import type { Stamp } from '../../threshold/receipt'
import { SessionKey } from '../../threshold/session'
import { SecretKey } from '../../umbral/keys'
import { addressOf, signAsEthereum } from '../../umbral/receipt'

const SECRET_BYTES = 32

/** The secrets behind one key record. */
export interface NodeKeys {
  readonly member: MemberKey
  /** What a worker thread makes `member` from. It is a function, so that it shows in no printout. */
  readonly memberSeed: () => Uint8Array
  readonly session: SessionKey
  /** Key fragments are encrypted to it. */
  readonly encrypting: SecretKey
  readonly stamp: Stamp
  /** This is the stamp's secret again, in the form that the Umbral library takes. */
  readonly umbralStamp: SecretKey
}

/**
 * The account that sends a node's transactions and pays their gas. It is the first Ethereum account of the seed's
 * mnemonic, so that any wallet can recover what is left in it once the node has retired.
 */
export function operatorOf(seed: Uint8Array): Wallet {
  return new Wallet(Wallet.fromPhrase(mnemonicOf(seed)).privateKey)
}

/**
 * Derives one record's keys, which no other deployment shares.
 * @param keyNumber Counts from 0, and rises with each rotation.
 */
export async function deriveNodeKeys(seed: Uint8Array, network: Network, keyNumber: number): Promise<NodeKeys> {
  const record = pathOf(network, keyNumber)
  const stamp = deriveStampKey(seed, network, keyNumber)
  const memberSeed = derive(seed, `${record}/member`)
  return {
    member: await MemberKey.fromSeed(memberSeed),
    memberSeed: () => memberSeed,
    session: new SessionKey(derive(seed, `${record}/session`)),
    encrypting: SecretKey.fromBytes(derive(seed, `${record}/encrypting`)),
    stamp: stampOf(stamp),
    umbralStamp: stamp,
  }
}

export function deriveStampKey(seed: Uint8Array, network: Network, keyNumber: number): SecretKey {
  return SecretKey.fromBytes(derive(seed, `${pathOf(network, keyNumber)}/stamp`))
}

/** Signs through Umbral's back end, which is native where it can be, because every share takes a signature. */
export function stampOf(key: SecretKey): Stamp {
  return { address: addressOf(key.publicKey), sign: (digest) => signAsEthereum(key, digest) }
}

function pathOf({ chainId, contracts }: Network, keyNumber: number): string {
  return `${chainId}/${contracts.NodeRegistry.toLowerCase()}/${keyNumber}`
}

// Any 32 bytes are a secp256k1 key, but for a chance of 2^-128.
function derive(seed: Uint8Array, path: string): Uint8Array {
  return new Uint8Array(hkdfSync('sha256', requireSeed(seed), 'quorate.node.v1', path, SECRET_BYTES))
}
