import type { Chain } from '../../chain/chain'
import { readBlock } from '../../chain/rpc/blocks'
import { UnavailableError } from '../../common/errors'
import type { Ritual } from './ritual'

/** Longer than the time between the blocks of any chain that mines on a timer. */
const STALL_MS = 45_000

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
