import { domainRegistry } from '@nucypher/nucypher-contracts'
import { combineDecryptionSharesSimple, DecryptionShareSimple } from '@nucypher/nucypher-core'
import {
  conditions,
  decrypt,
  DkgPublicKey,
  encryptWithPublicKey,
  initialize,
  ThresholdMessageKit,
} from '@nucypher/taco'
import { EIP4361AuthProvider } from '@nucypher/taco-auth'
import { providers, Wallet } from 'ethers5'
import type { Enter } from './contender'

const DOMAIN = 'quorate'

export const enter: Enter = async ({ network, liveKit, publicKey, kit, shares, ...fixture }) => {
  await initialize()
  const { chainId, rpcUrl, contracts, gatewayUrl, accounts } = network
  Object.assign(domainRegistry, { [DOMAIN]: { [chainId]: { Coordinator: { address: contracts.Coordinator } } } })
  const provider = new providers.StaticJsonRpcProvider(rpcUrl, chainId)
  const signer = new Wallet(accounts[0].privateKey)
  // Here the package's types resolve to ethers 6, though it was written for 5.
  const signIn = Object.assign(new EIP4361AuthProvider(provider, signer as never), {
    getOrCreateAuthSignature: () => Promise.resolve(fixture.proof),
  })
  const { condition } = conditions.conditionExpr.ConditionExpression.fromJSON(fixture.condition)
  return {
    async encrypt(message) {
      const made = await encryptWithPublicKey(message, condition, DkgPublicKey.fromBytes(publicKey), signer)
      const bytes = made.toBytes()
      made.free()
      return bytes
    },
    combine() {
      const secret = combineDecryptionSharesSimple(shares.map(({ bytes }) => DecryptionShareSimple.fromBytes(bytes)))
      return Promise.resolve(ThresholdMessageKit.fromBytes(kit).decryptWithSharedSecret(secret))
    },
    decrypt() {
      const received = ThresholdMessageKit.fromBytes(liveKit)
      const context = conditions.context.ConditionContext.fromMessageKit(received)
      context.addAuthProvider(':userAddress', signIn)
      return decrypt(provider, DOMAIN, received, context, [gatewayUrl])
    },
  }
}
