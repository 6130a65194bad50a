// Starts a devnet, sets the board up on it, and serves the page until interrupted.
import { once } from 'node:events'
import { fileURLToPath } from 'node:url'
import { parseArgs } from 'node:util'
import { Contract, JsonRpcProvider, Wallet } from 'ethers'
import { Quorate } from 'quorate'
import { startDevnet, type DevnetNetwork } from 'quorate/devnet'
import { build, createServer, preview, type Connect, type PreviewServer } from 'vite'
import { boardApi } from './server.mjs'
import type { Person, Post, Setup } from './src/api.js'
import { Board } from './src/board.js'

const { values } = parseArgs({ options: { build: { type: 'boolean' }, port: { type: 'string', default: '5173' } } })
const interrupted = Promise.race([once(process, 'SIGINT'), once(process, 'SIGTERM')])

console.log('Starting a devnet…')
const devnet = await startDevnet()
try {
  const setup = await setUp(devnet.network)
  const server = await servePage(boardApi(setup, await firstPosts(setup)))
  console.log(`The board is at ${server.resolvedUrls?.local[0]} until you press Ctrl-C.`)
  await interrupted
  await server.close()
} finally {
  await devnet.stop()
}

/** Alice moderates. Bob and Carol get a token and may post. Dave gets nothing. */
async function setUp({
  chainId,
  rpcUrl,
  contracts,
  ritualId,
  threshold,
  nodes,
  accounts,
}: DevnetNetwork): Promise<Setup> {
  const network = { chainId, rpcUrl, contracts }
  const [alice, bob, carol, dave] = accounts
  const provider = new JsonRpcProvider(rpcUrl, chainId, { cacheTimeout: -1, pollingInterval: 50 })
  const moderator = new Wallet(alice.privateKey, provider)
  const transfer = new Contract(contracts.Token, ['function transfer(address, uint256)'], moderator).getFunction(
    'transfer',
  )
  for (const { address } of [bob, carol]) await (await transfer.send(address, 1)).wait()
  await new Quorate({ network, signer: moderator }).allowList.add(ritualId, [bob.address, carol.address])
  provider.destroy()

  const people: Person[] = Object.entries({ Alice: alice, Bob: bob, Carol: carol, Dave: dave }).map(
    ([name, account]) => ({ name, ...account, holder: account !== dave }),
  )
  return { network, ritualId, threshold, nodes: nodes.length, moderator: alice.address, people }
}

async function firstPosts(setup: Setup): Promise<Post[]> {
  const texts: Record<string, string> = {
    Alice: 'Welcome. If you can read this, the nodes have checked your balance on chain just now.',
    Carol: 'Try this: sign in as Alice, revoke Bob, then come back as Bob.',
  }
  const posts: Post[] = []
  for (const { name, privateKey } of setup.people) {
    const text = texts[name]
    if (text === undefined) continue
    const body = await new Board(setup, new Wallet(privateKey)).seal(text)
    posts.push({ author: name, time: new Date().toISOString(), body })
  }
  return posts
}

/** Vite is told where things are, and nothing about how to bundle. */
async function servePage(api: Connect.NextHandleFunction): Promise<Pick<PreviewServer, 'resolvedUrls' | 'close'>> {
  const root = fileURLToPath(new URL('.', import.meta.url))
  const listen = { host: '127.0.0.1', port: Number(values.port) }
  const mount = ({ middlewares }: { middlewares: Connect.Server }): void => void middlewares.use(api)
  const plugins = [{ name: 'board-api', configureServer: mount, configurePreviewServer: mount }]
  // In Quorate's own checkout, ../tsconfig.json leads from the package's name to its source.
  const places = { root, cacheDir: 'dist/.cache', resolve: { tsconfigPaths: true } }
  if (!values.build) return (await createServer({ ...places, server: listen, plugins })).listen()
  await build(places)
  return preview({ root, preview: listen, plugins })
}
