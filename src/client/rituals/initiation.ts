import type { Chain } from '../../chain/chain'
import type { ChainView } from '../../chain/read/chain-view'
import { hasDirectRituals } from '../../chain/read/older-releases'
import { RefusedError, UnavailableError } from '../../common/errors'
import { kindOf } from '../errors'
import type { Order } from './finisher'
import { listFailures, propose, type ProposalOptions } from './proposals'

/** Contracts are upgraded one at a time, and a ritual that one of them cannot finish must not be paid for. */
export async function requireDirectRituals(source: Chain | ChainView): Promise<void> {
  if (await hasDirectRituals('view' in source ? await source.view() : source)) return
  throw new RefusedError("This network's contracts are older than direct rituals.", {
    remedy: 'Start a posted ritual with `quorate ritual initiate`, or ask their owner to upgrade them.',
  })
}

/** @throws Unless a threshold of the cohort says that it would deal. */
export async function requireWilling(
  source: Chain | ChainView,
  { providers, threshold, terms }: Order,
  options: Pick<ProposalOptions, 'fetch' | 'signal'>,
  remedy = 'Choose other nodes or, for those that cannot be reached from here, `quorate ritual initiate`.',
): Promise<void> {
  const records = await ('view' in source ? await source.view() : source).recordsOf(providers)
  const ask = (provider: string, index: number): ReturnType<typeof propose> =>
    propose({ provider, url: records[index]?.url ?? '' }, { ...terms, ...options })
  const failures = (await Promise.all(providers.map(ask))).filter((failure) => failure !== undefined)
  const willing = providers.length - failures.length
  if (willing >= threshold) return
  const Failure = kindOf(failures, providers.length - threshold) === 'unavailable' ? UnavailableError : RefusedError
  throw new Failure(
    `Only ${willing} of these nodes would deal, and the ritual needs ${threshold}.${listFailures(failures)}`,
    {
      remedy: `Nothing was paid. ${remedy}`,
    },
  )
}
