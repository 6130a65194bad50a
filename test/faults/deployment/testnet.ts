import { JsonRpcProvider, parseEther, toQuantity, Wallet } from 'ethers'
import { once } from 'node:events'
import { rmSync } from 'node:fs'
import { createServer, type RequestListener } from 'node:http'
import type { AddressInfo } from 'node:net'
import { text } from 'node:stream/consumers'
import { startAnvil, type AnvilOptions } from '../../../src/devnet/anvil'
import type { Checkout, Settings } from './checkout'

export const SEPOLIA = 11_155_111
export const API_KEY = 'key-that-must-not-leak'
export const NETWORK_FILE = 'deployments/sepolia.network.json'

/** Decides the fate of a transaction. It reaches the chain only through `forward`; a thrown error is the answer. */
type Gate = (forward: () => Promise<unknown>, raw: string) => Promise<unknown>

export async function serve(listener: (...args: Parameters<RequestListener>) => Promise<void>) {
  const server = createServer((request, response) => void listener(request, response)).listen(0, '127.0.0.1')
  await once(server, 'listening')
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`
  return { url, stop: () => server.close().closeAllConnections() }
}

/**
 * Anvil with Sepolia's chain id, behind an endpoint that, like a provider's, has an API key in its URL and signs nothing.
 * The checkout is set up to deploy there from a key that only it holds.
 */
export async function startTestnet(checkout: Checkout, options: AnvilOptions = {}) {
  const anvil = await startAnvil({ chainId: SEPOLIA, ...options })
  const provider = new JsonRpcProvider(anvil.rpcUrl, undefined, { cacheTimeout: -1, pollingInterval: 50 })
  const deployer = Wallet.createRandom(provider)
  const fund = (address: string, amount = parseEther('100')) =>
    anvil.send('anvil_setBalance', [address, toQuantity(amount)])
  await fund(deployer.address)

  const endpoint = await serve(async (request, response) => {
    const body = await text(request)
    const { id, method, params } = JSON.parse(body)
    const headers = { 'content-type': 'application/json' }
    const forward = async () => (await fetch(anvil.rpcUrl, { method: 'POST', headers, body })).json()
    let answer
    try {
      if (!/^(eth|net|web3)_/.test(method) || /^eth_(sendTransaction|sign|accounts)/.test(method)) {
        throw new Error(`the method ${method} does not exist`)
      }
      answer = await (method === 'eth_sendRawTransaction' && testnet.gate
        ? testnet.gate(forward, params[0])
        : forward())
    } catch (error: any) {
      answer = { jsonrpc: '2.0', id, error: { code: -32000, message: error.message } }
    }
    response.writeHead(200, headers).end(JSON.stringify(answer))
  })

  const settings = { SEPOLIA_RPC_URL: `${endpoint.url}/v3/${API_KEY}`, QUORATE_PRIVATE_KEY: deployer.privateKey }
  const testnet = {
    anvil,
    provider,
    deployer,
    settings,
    fund,
    gate: undefined as Gate | undefined,
    /** How many transactions the deployer has sent. */
    sent: () => provider.getTransactionCount(deployer, 'pending'),
    start: (args: string[], other?: Settings) =>
      checkout.start([...args, '--network', 'sepolia'], { ...settings, ...other }),
    run: (args: string[], other?: Settings) => testnet.start(args, other).ended,
    /** Like `run`, for a task that must succeed. Gives what it printed. */
    async succeed(args: string[], other?: Settings) {
      const { status, stdout, stderr } = await testnet.run(args, other)
      if (status !== 0) throw new Error(`hardhat ${args.join(' ')} failed:\n${stdout}${stderr}`)
      return stdout
    },
    /** Changes fields of the parameter file that the repository ships. `deploy` calls its public URL, so that is replaced. */
    describe(parameters: object) {
      checkout.edit('networks/sepolia.json')
      const shipped = checkout.json('networks/sepolia.json')
      const own = { owner: deployer.address, publicRpcUrl: anvil.rpcUrl }
      checkout.write('networks/sepolia.json', JSON.stringify({ ...shipped, ...own, ...parameters }))
    },
    async stop() {
      endpoint.stop()
      provider.destroy()
      await anvil.stop()
    },
  }
  rmSync(checkout.path('deployments'), { recursive: true, force: true })
  testnet.describe({})
  return testnet
}

export type Testnet = Awaited<ReturnType<typeof startTestnet>>
