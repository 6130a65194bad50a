import { JsonRpcSigner, type JsonRpcApiProvider, type Signer, Wallet } from 'ethers'
import type { HardhatRuntimeEnvironment } from 'hardhat/types'
import { existsSync } from 'node:fs'
import { join, relative } from 'node:path'
import { DEVELOPMENT_PARAMETERS } from '../../src/chain/deploy/plan'
import { Sender, type SenderOptions } from '../../src/chain/deploy/sender'
import { inProcessProvider, openProvider } from '../../src/chain/rpc/provider'
import { InvalidInputError, messageOf, UnavailableError } from '../../src/common/errors'
import { readText } from '../../src/host/files'
import { isBuiltIn, parametersPath, requireKey, requireUrl, urlSetting } from './networks'
import { DEVELOPMENT_CHAINS, parseParameters, type NetworkParameters } from './parameters'

/** One network, with its settings checked. */
export interface Session {
  readonly hre: HardhatRuntimeEnvironment
  /** Hardhat's connection, behind the RPC layer that clients and nodes use. */
  readonly provider: JsonRpcApiProvider
  readonly network: string
  readonly parameters: NetworkParameters
  /** False on Hardhat's in-process chain, about which nothing is written to disk. */
  readonly persistent: boolean
  readonly log: (line: string) => void
}

/** A session that can send. */
export interface SendingSession extends Session {
  readonly sender: Sender
}

export interface SessionOptions extends Pick<SenderOptions, 'fees' | 'onMined'> {
  readonly log?: Session['log']
}

/** Reads the network's parameters, and makes sure that its URL leads to the chain that they are meant for. */
export async function openSession(hre: HardhatRuntimeEnvironment, options: SessionOptions = {}): Promise<Session> {
  // Under `hardhat node`, the in-process chain goes by the name that others reach it by.
  const network = hre.deployments.getNetworkName()
  const path = relative('.', parametersPath(hre.config.paths.root, network))
  const described = !isBuiltIn(network) || existsSync(path)
  const stated = described ? parseParameters(await readText(path, 'the parameter file'), path) : undefined
  requireUrl(network)

  const chainId = await chainIdOf(hre)
  if (stated ? stated.chainId !== chainId : !DEVELOPMENT_CHAINS.includes(chainId)) {
    const expected = stated ? `${path} is for chain ${stated.chainId}` : 'that is no development chain'
    throw new InvalidInputError(`The URL of ${network} leads to chain ${chainId}, but ${expected}.`, {
      remedy: `Correct ${urlSetting(network)}, or describe that chain in a file of its own in networks/.`,
    })
  }
  const parameters = stated ?? {
    ...DEVELOPMENT_PARAMETERS,
    chainId,
    publicRpcUrl: hre.config.networks.localhost.url,
    owner: await (await signerOf(hre)).getAddress(),
  }
  const { log = console.log } = options
  const provider =
    hre.network.name === 'hardhat'
      ? inProcessProvider(chainId, hre.network.provider)
      : openProvider({ chainId, rpcUrl: '' }, hre.network.provider)
  return { hre, provider, network, parameters, persistent: network !== 'hardhat', log }
}

/** Also needs the key, and waits for whatever an interrupted run left pending. */
export async function openSendingSession(
  hre: HardhatRuntimeEnvironment,
  options: SessionOptions = {},
): Promise<SendingSession> {
  const session = await openSession(hre, options)
  const own = await signerOf(hre)
  const signer =
    own instanceof Wallet ? own.connect(session.provider) : new JsonRpcSigner(session.provider, await own.getAddress())
  const sender = await Sender.open(signer, {
    fees: options.fees,
    onMined: options.onMined,
    onWait: (nonce) => session.log(`Waiting for the pending transaction with nonce ${nonce}.`),
  })
  return { ...session, sender }
}

/** The account of QUORATE_PRIVATE_KEY, or a development chain's first. */
export async function signerOf(hre: HardhatRuntimeEnvironment): Promise<Signer> {
  requireKey(hre.network.name)
  const { accounts } = hre.network.config
  // Hardhat would sign with whatever nonce one server names, and would keep the hash from us if the broadcast failed.
  if (Array.isArray(accounts) && typeof accounts[0] === 'string') return new Wallet(accounts[0], hre.ethers.provider)
  return hre.ethers.provider.getSigner(0)
}

/** The path of a file about this network. It lies beside the network's folder, where only records may be. */
export function outputPath({ hre, network }: Session, suffix: string): string {
  return relative('.', join(hre.config.paths.deployments, `${network}.${suffix}.json`))
}

async function chainIdOf({ network }: HardhatRuntimeEnvironment): Promise<number> {
  try {
    return Number(await network.provider.send('eth_chainId'))
  } catch (cause) {
    const [reason = ''] = messageOf(cause).split('\n')
    throw new UnavailableError(`The chain of ${network.name} does not answer: ${reason}`, {
      remedy: `Check ${urlSetting(network.name)}.`,
      cause,
    })
  }
}
