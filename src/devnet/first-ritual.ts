import { parseEther, type Wallet } from 'ethers'
import { Chain } from '../chain/chain'
import type { Network } from '../chain/network'
import { Quorate } from '../client'
import { type Anvil, mineAtRealTime } from './anvil'
import { mint } from './stakes'

/** What the authority has left, for rituals and policies of its own. */
const SPARE_TOKENS = parseEther('1000000')

export interface RitualPlan {
  readonly providers: readonly string[]
  readonly threshold: number
  /** How many members are switched off. */
  readonly absent: number
  readonly signal: AbortSignal | undefined
}

export async function isActive(network: Network, ritualId: number): Promise<boolean> {
  return (await new Quorate({ network }).rituals.get(ritualId)).state === 'active'
}

/** Runs a ritual of the longest duration, with `authority` as its payer and only encryptor. */
export async function runRitual(chain: Anvil, network: Network, authority: Wallet, plan: RitualPlan): Promise<number> {
  const { providers, threshold, absent, signal } = plan
  const { rituals, allowList } = new Quorate({ network, signer: authority })
  const duration = Number((await new Chain(network).contracts.Coordinator.timing()).maxDuration)

  await mint(network, authority, SPARE_TOKENS + (await rituals.quote({ size: providers.length, duration })))
  const { ritualId } = await rituals.initiate({ providers, threshold, duration })
  await allowList.add(ritualId, [authority.address])

  let skipping: Promise<void> | undefined
  const skipFailure = new AbortController()
  await rituals.wait(ritualId, {
    signal: AbortSignal.any([skipFailure.signal, ...(signal ? [signal] : [])]),
    onProgress({ state, members, dealingEndsAt }) {
      if (state !== 'awaiting-transcripts' || members.filter(({ dealt }) => !dealt).length > absent) return
      skipping ??= mineAtRealTime(chain, dealingEndsAt.getTime() / 1000 + 1).catch((error: unknown) =>
        skipFailure.abort(error),
      )
    },
  })
  await skipping
  return ritualId
}
