import type { Chain } from '../../chain/chain'
import { readBlock } from '../../chain/rpc/blocks'
import { Backoff, type Schedule } from '../../common/async/backoff'
import { unlessAborted } from '../../common/async/waiting'
import { UnavailableError } from '../../common/errors'
import { readActiveRitualInfo, readRitual, type Ritual } from './ritual'

const LOOKS = { firstMs: 50, longestMs: 2_000 }
/** This is longer than the time between the blocks of any chain that mines on a timer. */
const STALL_MS = 45_000
/** A wait can last weeks, and should outlive a hiccup of the RPC endpoint. */
const FAILED_LOOKS_TO_GIVE_UP = 5

export interface WaitOptions {
  /** Called at once, and whenever the state changes or a member deals or is convicted. */
  readonly onProgress?: ((ritual: Ritual) => void) | undefined
  readonly signal?: AbortSignal | undefined
}

export async function waitUntilActive(
  chain: Chain,
  ritualId: number,
  { onProgress, signal }: WaitOptions,
): Promise<Ritual> {
  let reported = ''
  const stall = new StallWatch(chain)
  const look = (): Promise<[{ ritual: Ritual }, unknown]> => Promise.all([readRitual(chain, ritualId), stall.look()])
  return waitOnChain({ ...LOOKS, signal }, look, async ([{ ritual }]) => {
    const progress = JSON.stringify([ritual.state, ritual.members])
    if (progress !== reported) onProgress?.(ritual)
    reported = progress
    if (ritual.state === 'active') return ritual
    if (ritual.state.startsWith('awaiting')) stall.check(ritual)
    // This throws, with the remedy that fits, unless a renewal has just come in.
    else await readActiveRitualInfo(chain, ritual.id)
    return undefined
  })
}

/**
 * Looks at the chain until `conclude` gives a result. A look that finds the RPC unavailable is tried again, a few times
 * in a row. Any other error, and any of `conclude`, ends the wait.
 */
export async function waitOnChain<Seen extends object, Result>(
  schedule: Omit<Schedule, 'timeoutMs'>,
  look: () => Promise<Seen>,
  conclude: (seen: Seen) => Result | undefined | Promise<Result | undefined>,
): Promise<Result> {
  const backoff = new Backoff(schedule)
  for (let failedLooks = 0; ; await backoff.wait()) {
    const seen = await unlessAborted(look(), schedule.signal).catch((error: unknown) => {
      if (!(error instanceof UnavailableError) || ++failedLooks === FAILED_LOOKS_TO_GIVE_UP) throw error
    })
    if (!seen) continue
    failedLooks = 0
    const result = await conclude(seen)
    if (result !== undefined) return result
  }
}

/** Only a block moves a chain's clock. So on a chain that mines no empty ones, a ritual that is stuck never times out. */
export class StallWatch {
  #newest = { number: -1, timestamp: 0, seenAt: 0 }

  constructor(private readonly chain: Chain) {}

  async look(): Promise<void> {
    const block = await readBlock(this.chain.rpc, 'latest')
    if (block.number !== this.#newest.number) {
      this.#newest = { number: block.number, timestamp: block.timestamp, seenAt: Date.now() }
    }
  }

  /** @throws {UnavailableError} If the ritual's next deadline has passed, and no block comes to say so. */
  check({ id, state, dealingEndsAt, aggregationEndsAt }: Ritual): void {
    const deadline = state === 'awaiting-transcripts' ? dealingEndsAt : aggregationEndsAt
    this.requireBlocksAfter(deadline, `Ritual ${id} is past its deadline`)
  }

  /**
   * @param subject Begins the error's message.
   * @throws {UnavailableError} If `deadline` has passed, and no block comes to say so.
   */
  requireBlocksAfter(deadline: Date, subject: string): void {
    const { number, timestamp, seenAt } = this.#newest
    const stalled = Date.now() - seenAt
    // A development chain's clock may have been set ahead.
    const now = Math.max(Date.now(), 1000 * timestamp + stalled)
    if (stalled < STALL_MS || now <= deadline.getTime()) return
    throw new UnavailableError(
      `${subject}, and chain ${this.chain.network.chainId} has mined nothing since block ${number}.`,
      {
        remedy:
          'A development chain has to mine empty blocks, as `anvil --block-time 1` does. ' +
          'On any other, check the RPC endpoint. Then wait again.',
      },
    )
  }
}
