// How many items of a list go into one transaction. An item's gas differs severalfold between chains and forks, so the
// chain is asked: a batch is drafted, and made larger or smaller by what the draft shows.
import { dataLength, WeiPerEther } from 'ethers'
import { ContractError } from '../errors'
import { RpcRejectionError } from '../rpc/faults'
import { type Draft, highestPrice } from './draft'
import { LOWEST_GAS_CAP, min, withMargin } from './gas'

/** The size that is tried first. A list that is no longer, and that fits, is drafted once. */
export const FIRST_BATCH_SIZE = 100
/** geth and its forks by default refuse a transaction whose gas limit can cost more than one coin. */
const FEE_CAP = WeiPerEther
/** Arbitrum takes 95,000 bytes and geth 128 KiB. The rest is for the signature, and for what a wallet wraps around it. */
const MOST_BYTES = 90_000
/** The load that a new size aims at, so that a small rise of prices does not call for another. */
const AIMED_LOAD = 0.9
/** A batch is drafted again only to grow by more than this factor. */
const LEAST_GROWTH = 1.1

export interface Batch<Item> {
  readonly items: Item[]
  readonly draft: Draft
}

/** Cuts one list into transactions, and remembers from each batch to the next what the chain has taken. */
export class Batcher<Item> {
  #size = FIRST_BATCH_SIZE
  /** Falls with each batch that was too large, so that every search ends. */
  #most = Infinity
  #hasDrafted = false

  constructor(private readonly draftFor: (items: Item[]) => Promise<Draft>) {}

  /**
   * Drafts as many of the first items of `list` as fit a transaction, and at least one.
   * @throws {ContractError} If their call would revert.
   */
  async next(list: readonly Item[]): Promise<Batch<Item>> {
    for (;;) {
      const items = list.slice(0, this.#size)
      const draft = await this.draftFor(items).catch((error: unknown) => {
        if (items.length === 1 || !mayBeTooLarge(error)) throw error
      })
      if (!draft) {
        this.#most = Math.ceil(items.length / 2)
        // One item alone shows at once whether the size was the cause.
        this.#size = this.#hasDrafted ? this.#most : 1
        continue
      }
      this.#hasDrafted = true
      const load = loadOf(draft)
      const fitting = Math.max(1, Math.min(this.#most, Math.floor((items.length * AIMED_LOAD) / load)))
      if (load > 1 && items.length > 1) this.#size = this.#most = fitting
      else if (items.length < list.length && fitting > items.length * LEAST_GROWTH) this.#size = fitting
      else return { items, draft }
    }
  }
}

/** An endpoint has a cap of its own on an estimate, and many words for it. A revert with a reason is not about size. */
function mayBeTooLarge(error: unknown): boolean {
  return error instanceof RpcRejectionError || (error instanceof ContractError && error.data === '0x')
}

/** The part that a transaction takes of the tightest limit on it. Above 1, it may be refused or never be mined. */
function loadOf({ gas, blockGasLimit, prices, data = '0x' }: Draft): number {
  const ofBytes = dataLength(data) / MOST_BYTES
  // The cap stands in for an estimate that the endpoint cannot give. That shows only that this size fits.
  if (gas === LOWEST_GAS_CAP) return Math.max(ofBytes, AIMED_LOAD)
  const limit = withMargin(gas)
  // Blocks are half full on average, so a larger transaction waits for an empty one.
  const ofGas = Number(limit) / Number(min(LOWEST_GAS_CAP, blockGasLimit / 2n))
  return Math.max(ofBytes, ofGas, Number(limit * highestPrice(prices)) / Number(FEE_CAP))
}
