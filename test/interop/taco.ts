import { domainRegistry } from '@nucypher/nucypher-contracts'
import { conditions, decrypt, encrypt, initialize, ThresholdMessageKit } from '@nucypher/taco'
import { EIP4361AuthProvider } from '@nucypher/taco-auth'
import { providers, Wallet } from 'ethers5'
import type { DevnetNetwork } from '../../src/devnet'

const DOMAIN = 'quorate'

// TACo's client would send even a loopback request through a proxy that the environment names.
process.env.no_proxy = '127.0.0.1'

export type Taco = Awaited<ReturnType<typeof connectTaco>>

export interface Reading {
  /** Signs in as this account. */
  as?: { privateKey: string }
  /** One of `@nucypher/taco-auth`'s providers, in place of a fresh sign-in. */
  proof?: any
  variables?: Record<string, any>
}

/** The published client, pointed at a devnet as docs/guides/migrating.md tells. */
export async function connectTaco({ chainId, rpcUrl, contracts, gatewayUrl, ritualId, accounts }: DevnetNetwork) {
  await initialize()
  domainRegistry[DOMAIN] = { [chainId]: { Coordinator: { address: contracts.Coordinator } } } as any
  const provider = new providers.StaticJsonRpcProvider(rpcUrl, chainId)
  return {
    async encrypt(message: string | Uint8Array, condition: any, encryptor: { privateKey: string } = accounts[0]) {
      return (await encrypt(provider, DOMAIN, message, condition, ritualId, new Wallet(encryptor.privateKey))).toBytes()
    },
    async decrypt(bytes: Uint8Array, { as, proof, variables = {} }: Reading = {}) {
      const kit = ThresholdMessageKit.fromBytes(bytes)
      const context = conditions.context.ConditionContext.fromMessageKit(kit)
      const identity = as ? new EIP4361AuthProvider(provider, new Wallet(as.privateKey) as any) : proof
      if (identity) context.addAuthProvider(':userAddress', identity)
      context.addCustomContextParameterValues(variables)
      return Buffer.from(await decrypt(provider, DOMAIN, kit, context, [gatewayUrl]))
    },
  }
}
