import { ZeroAddress } from 'ethers'
import { z } from 'zod'
import { Chain } from '../../chain/chain'
import type { ChainView } from '../../chain/read/chain-view'
import { readKeyRecords } from '../../chain/read/exposure'
import { readStake, stakeBelowMinimum, StakingAccount } from '../../chain/money/staking'
import { readToken } from '../../chain/money/token'
import type { Network } from '../../chain/network'
import type { AnySigner } from '../../chain/send/account'
import { InvalidInputError, RefusedError, requireObject } from '../../common/errors'
import { toAddress } from '../../common/address'
import { NodeUrl, parseSettings } from '../config/settings'
import { Keyring } from '../keys/keyring'
import { gasOfOffer, requireFunds, type Needs } from './funds'

export type RegistrationStep = 'stake' | 'offer' | 'bond' | 'keys' | 'url'

export interface RegistrationOptions {
  readonly network: Network
  readonly seed: Uint8Array
  /** Where clients reach the node. */
  readonly url: string
  /**
   * Give the provider's signer, which then stakes and bonds too, or only its address if its key is kept elsewhere. It
   * may be left out once the operator is bonded.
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

interface Step {
  readonly name: RegistrationStep
  readonly isDue: boolean
  /** Who pays for its gas. It is undefined for a step that the provider has to take elsewhere. */
  readonly payer: 'provider' | 'operator' | undefined
  /** The step's gas is this multiple of an offer's. It errs low, so that no registration is refused that could be paid. */
  readonly weight: number
  send(): Promise<void>
}

export interface RegistrationPlan {
  readonly needs: Needs
  readonly steps: readonly Step[]
}

/**
 * Takes a node through stake, bond, key record and URL. It sends only what the chain does not show yet, so it can be
 * repeated, and goes on where it was interrupted. The account of `operatorOf(seed)` must be able to pay for gas.
 * @throws {RefusedError} Before anything is sent, if tokens or gas money are missing.
 * @throws {BondPendingError} If the provider is only an address, and has yet to bond.
 * @example await registerNode({ network, seed, url: 'https://node.example', provider: wallet })
 */
export async function registerNode(options: RegistrationOptions): Promise<Registration> {
  requireObject(options)
  const chain = new Chain(options.network)
  const { needs, steps } = await planRegistration(chain, options)
  await requireFunds(chain, needs)
  for (const step of steps) {
    if (step.isDue) await step.send()
    options.onStep?.(step.name, step.isDue)
  }
  const { provider, operator } = needs
  return { provider, operator, recordId: Number(await chain.contracts.NodeRegistry.latestRecordId(provider)) }
}

/** Finds out which steps are due, and what they will take. It sends nothing. */
export async function planRegistration(chain: Chain, options: RegistrationOptions): Promise<RegistrationPlan> {
  const { network, seed, rotate = false } = options
  const { url } = parseSettings(z.object({ url: NodeUrl }), options, () => 'of the registration')
  const keyring = new Keyring(seed, network)
  const operator = await StakingAccount.open(chain, keyring.operator)
  const { provider, tokens, steps: bonding } = await planBond(options, operator, chain)

  const view = await chain.view()
  const { registry } = view
  const [records, pinned, [published]] = await Promise.all([
    keyring.recordsIn(registry),
    registry.latestRecordId(provider),
    view.urlsOf([provider]),
  ])
  const newest = records.at(-1)?.recordId
  if (!rotate && newest !== undefined && newest !== Number(pinned)) await requireUnretired(view, provider, newest)
  const registerKeys = async (): Promise<void> => {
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
  }
  const steps: Step[] = [
    ...bonding,
    { name: 'keys', isDue: rotate || newest !== Number(pinned), payer: 'operator', weight: 7, send: registerKeys },
    { name: 'url', isDue: published !== url, payer: 'operator', weight: 1, send: () => operator.setUrl(url) },
  ]
  const unit = steps.some(({ isDue }) => isDue) ? Number(await gasOfOffer(chain)) : 0
  const gasOf = (payer: Step['payer']): bigint => {
    const due = steps.filter((step) => step.isDue && step.payer === payer)
    return BigInt(Math.floor(due.reduce((sum, { weight }) => sum + weight * unit, 0)))
  }
  const [providerGas, operatorGas] = [gasOf('provider'), gasOf('operator')]
  return { needs: { provider, operator: operator.address, tokens, providerGas, operatorGas }, steps }
}

/** New keys from a seed that was retired because it leaked would put the whole stake at risk again. */
async function requireUnretired(view: ChainView, provider: string, recordId: number): Promise<void> {
  if (!(await readKeyRecords(view, provider)).some(({ id, retired }) => id === recordId && retired)) return
  throw new RefusedError(`The provider has retired this keystore's newest key record, ${recordId}.`, {
    remedy: 'Register a node with a new keystore. If nobody else has ever held this one, --rotate goes on with it.',
  })
}

async function planBond(
  options: RegistrationOptions,
  operator: StakingAccount,
  chain: Chain,
): Promise<{ provider: string; tokens: bigint; steps: Step[] }> {
  const { provider: given } = options
  const staking = chain.contracts.Staking
  const [bondedTo, offeredTo] = await Promise.all([
    staking.providerOf(operator.address),
    staking.offerOf(operator.address),
  ])
  const account = typeof given === 'object' ? await StakingAccount.open(chain, given) : undefined
  const isBonded = bondedTo !== ZeroAddress

  const provider =
    account?.address ?? (typeof given === 'string' ? toAddress(given, 'The provider') : isBonded ? bondedTo : offeredTo)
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

  const offer: Step = {
    name: 'offer',
    isDue: !isBonded && offeredTo !== provider,
    payer: 'operator',
    weight: 1,
    send: () => operator.offerBond(provider),
  }
  if (!account) {
    const send = (): Promise<void> => Promise.reject(new BondPendingError(provider, operator.address))
    return {
      provider,
      tokens: 0n,
      steps: [offer, { name: 'bond', isDue: !isBonded, payer: undefined, weight: 0, send }],
    }
  }
  const [minimum, { amount }] = await Promise.all([staking.minimumStake(), readStake(staking, provider)])
  const goal = options.stake ?? minimum
  const tokens = goal > amount ? goal - amount : 0n
  if (tokens > 0n && goal < minimum) throw stakeBelowMinimum(goal, minimum, await readToken(chain.network, chain))
  const steps: Step[] = [
    {
      name: 'stake',
      isDue: tokens > 0n,
      payer: 'provider',
      weight: amount === 0n ? 3 : 1.5,
      send: () => account.addStake(tokens),
    },
    offer,
    { name: 'bond', isDue: !isBonded, payer: 'provider', weight: 1.5, send: () => account.bond(operator.address) },
  ]
  return { provider, tokens, steps }
}
