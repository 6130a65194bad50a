// Revokes a reader with nothing but ethers and the bindings. The devnet stands in for a real network's file.
import assert from 'node:assert/strict'
import { id, JsonRpcProvider, Wallet } from 'ethers'
import { startDevnet } from 'quorate/devnet'
import { RevocationRegistry__factory } from 'quorate/typechain'

async function main(): Promise<void> {
  const devnet = await startDevnet({ nodes: 2 })
  const { rpcUrl, contracts, accounts } = devnet.network
  const provider = new JsonRpcProvider(rpcUrl, undefined, { pollingInterval: 100 })
  try {
    const issuer = new Wallet(accounts[0].privateKey, provider)
    const reader = accounts[1].address
    const scope = id('newsletter')
    const registry = RevocationRegistry__factory.connect(contracts.RevocationRegistry, issuer)

    const receipt = await (await registry.revoke(scope, reader, false)).wait()

    assert(await registry.isRevoked(issuer, scope, reader))
    console.log(`Revoked ${reader} for ${receipt?.gasUsed.toString() ?? '?'} gas.`)
  } finally {
    provider.destroy()
    await devnet.stop()
  }
}

void main()
