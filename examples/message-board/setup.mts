// What the board runs on: a devnet that it furnishes itself, or any network that has an active ritual.
import { readFile } from 'node:fs/promises'
import { Contract, getAddress, JsonRpcProvider, Wallet } from 'ethers'
import { parseNetwork, Quorate, RitualNotActiveError, type Network } from 'quorate'
import { startDevnet, type DevnetNetwork } from 'quorate/devnet'
import type { Person, Post, Setup } from './src/api.js'
import { Board } from './src/board.js'

export interface Stage {
  readonly setup: Setup
  readonly posts: Post[]
  /** Gives an address the token, and lets it post. */
  readonly faucet?: (address: string) => Promise<void>
  stop(): Promise<void>
}

export interface Choices {
  readonly token?: string | undefined
  /** The ritual's key. By default the chain is asked, once. */
  readonly publicKey?: string | undefined
}

const FIRST_POSTS: Record<string, string> = {
  Alice: 'Welcome. If you can read this, the nodes have checked your balance on chain just now.',
  Carol: 'Try this: sign in as Alice, revoke Bob, then come back as Bob.',
}

export async function onNetwork(file: string, ritualId: number, choices: Choices): Promise<Stage> {
  const setup = await setupOf(parseNetwork(await readFile(file)), ritualId, choices)
  return { setup, posts: [], stop: () => Promise.resolve() }
}

/** Alice moderates. Bob and Carol get a token and may post. Dave gets nothing. */
export async function onDevnet(): Promise<Stage> {
  const devnet = await startDevnet()
  try {
    const { network } = devnet
    const [alice, bob, carol, dave] = network.accounts
    await admit(network, [bob.address, carol.address])
    const people: Person[] = Object.entries({ Alice: alice, Bob: bob, Carol: carol, Dave: dave }).map(
      ([name, account]) => ({ name, ...account, holder: account !== dave }),
    )
    const setup = { ...(await setupOf(network, network.ritualId)), people, hasFaucet: true }
    const faucet = (address: string): Promise<void> => admit(network, [address])
    return { setup, posts: await firstPosts(setup), faucet, stop: () => devnet.stop() }
  } catch (error) {
    await devnet.stop()
    throw error
  }
}

/** Takes three fields of the network and no more: a devnet's file holds private keys too. */
async function setupOf(
  { chainId, rpcUrl, contracts }: Network,
  ritualId: number,
  choices: Choices = {},
): Promise<Setup> {
  const network = { chainId, rpcUrl, contracts }
  const { state, threshold, members, authority, publicKey } = await new Quorate({ network }).rituals.get(ritualId)
  if (state !== 'active' || publicKey === undefined) throw new RitualNotActiveError(ritualId, state)
  const token = getAddress(choices.token ?? contracts.Token)
  const board = { network, ritualId, publicKey: choices.publicKey ?? publicKey, token, moderator: authority }
  return { ...board, threshold, nodes: members.length, people: [], hasFaucet: false }
}

async function admit(network: DevnetNetwork, addresses: string[]): Promise<void> {
  const provider = new JsonRpcProvider(network.rpcUrl, network.chainId, { cacheTimeout: -1, pollingInterval: 50 })
  const moderator = new Wallet(network.accounts[0].privateKey, provider)
  const token = new Contract(network.contracts.Token, ['function transfer(address, uint256)'], moderator)
  try {
    for (const address of addresses) await (await token.getFunction('transfer').send(address, 1)).wait()
    await new Quorate({ network, signer: moderator }).allowList.add(network.ritualId, addresses)
  } finally {
    provider.destroy()
  }
}

async function firstPosts(setup: Setup): Promise<Post[]> {
  const posts: Post[] = []
  for (const { name, privateKey } of setup.people) {
    const text = FIRST_POSTS[name]
    if (text === undefined) continue
    const body = await new Board(setup, new Wallet(privateKey)).seal(text)
    posts.push({ author: name, time: new Date().toISOString(), body })
  }
  return posts
}
