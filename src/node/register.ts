import { getAddress, ZeroAddress } from 'ethers'
import { z } from 'zod'
import type { AnySigner } from '../chain/account'
import { Chain } from '../chain/chain'
import type { Network } from '../chain/network'
import { readUrl } from '../chain/node-url'
import { readStake, StakingAccount } from '../chain/staking'
import { InvalidInputError, RefusedError } from '../common/errors'
import { Keyring } from './keyring'
import { NodeUrl, parseSettings } from './settings'

export type RegistrationStep = 'stake' | 'offer' | 'bond' | 'keys' | 'url'

export interface RegistrationOptions {
  readonly network: Network
  readonly seed: Uint8Array
  /** Where clients reach the node. */
  readonly url: string
  /**
   * The provider's signer, which then stakes and bonds too; or only its address, if its key is kept elsewhere. It may
   * be left out once the operator is bonded.
   */
  readonly provider?: AnySigner | string | undefined
  /** What to bring the stake up to, in the token's smallest unit. Defaults to the minimum. */
  readonly stake?: bigint | undefined
  /** Registers the seed's next keys, for future rituals. The earlier ones keep serving theirs. */
  readonly rotate?: boolean | undefined
  /** Hears of each step: `sent` is false if the chain showed it to be done already. */
  readonly onStep?: ((step: RegistrationStep, sent: boolean) => void) | undefined
}

export interface Registration {
  readonly provider: string
  readonly operator: string
  readonly recordId: number
}

/** The operator has made its offer, and registration goes on once the provider has bonded it. */
export class BondPendingError extends RefusedError {
  override readonly name: string = 'BondPendingError'
  constructor(provider: string, operator: string) {
    super(`Provider ${provider} has not bonded this node's operator yet.`, {
      remedy: `With the provider's key, run \`quorate stake add\` if it has no stake, and \`quorate stake bond ${operator}\`. Then register again.`,
    })
  }
}

/**
 * Takes a node through stake, bond, key record and URL. It sends only what the chain does not show yet, so it can be
 * repeated, and goes on where it was interrupted. The account of `operatorOf(seed)` must be able to pay for gas.
 * @throws {BondPendingError} If the provider is only an address, and has yet to bond.
 * @example await registerNode({ network, seed, url: 'https://node.example', provider: wallet })
 */
export async function registerNode(options: RegistrationOptions): Promise<Registration> {
  const { network, seed, rotate = false } = options
  const { url } = parseSettings(z.object({ url: NodeUrl }), options, () => 'of the registration')
  const chain = new Chain(network)
  const keyring = new Keyring(seed, network)
  const operator = await StakingAccount.open(chain, keyring.operator)
  const provider = await bond(options, operator, chain)

  const registry = chain.contracts.NodeRegistry
  const [records, pinned] = await Promise.all([keyring.recordsIn(registry), registry.latestRecordId(provider)])
  await step(options, 'keys', rotate || records.at(-1)?.recordId !== Number(pinned), async () => {
    const { member, session, encrypting, stamp } = await keyring.keys(records.length)
    await operator.registerKeys(
      {
        blsKey: member.publicKey,
        sessionKey: session.publicKey,
        encryptingKey: encrypting.publicKey.toBytes(),
        stamp: stamp.address,
      },
      member.prove({ chainId: network.chainId, nodeRegistry: network.contracts.NodeRegistry, provider }),
    )
  })
  await step(options, 'url', (await readUrl(registry, provider)) !== url, () => operator.setUrl(url))
  return { provider, operator: operator.address, recordId: Number(await registry.latestRecordId(provider)) }
}

/** @returns The provider's address. */
async function bond(options: RegistrationOptions, operator: StakingAccount, chain: Chain): Promise<string> {
  const { provider: given } = options
  const staking = chain.contracts.Staking
  const [bondedTo, offeredTo] = await Promise.all([
    staking.providerOf(operator.address),
    staking.offerOf(operator.address),
  ])
  const account = typeof given === 'object' ? await StakingAccount.open(chain, given) : undefined
  const isBonded = bondedTo !== ZeroAddress

  const provider = account?.address ?? (typeof given === 'string' ? getAddress(given) : isBonded ? bondedTo : offeredTo)
  if (provider === ZeroAddress) {
    throw new InvalidInputError('The node has no provider yet.', { remedy: "Give the provider's address or its key." })
  }
  if (isBonded && bondedTo !== provider) {
    throw new RefusedError(`This node's operator already acts for ${bondedTo}, not for ${provider}.`, {
      remedy: 'Give each provider a node with a keystore of its own.',
    })
  }

  if (!account && options.stake !== undefined) {
    throw new InvalidInputError("Staking takes the provider's key.", {
      remedy: 'Give the key, or leave the amount out and run `quorate stake add` where the key is.',
    })
  }
  if (account) {
    const missing = (options.stake ?? (await staking.minimumStake())) - (await readStake(staking, provider)).amount
    await step(options, 'stake', missing > 0n, () => account.addStake(missing))
  }
  await step(options, 'offer', !isBonded && offeredTo !== provider, () => operator.offerBond(provider))
  await step(options, 'bond', !isBonded, async () => {
    if (!account) throw new BondPendingError(provider, operator.address)
    await account.bond(operator.address)
  })
  return provider
}

async function step(
  { onStep }: RegistrationOptions,
  name: RegistrationStep,
  isDue: boolean,
  send: () => Promise<void>,
): Promise<void> {
  if (isDue) await send()
  onStep?.(name, isDue)
}
