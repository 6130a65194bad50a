import type { Provider } from 'ethers'

/** Something that was done, with what it cost. */
export interface DevnetStep {
  readonly description: string
  /** The gas of all the transactions that were mined meanwhile. */
  readonly gasUsed: bigint
  readonly milliseconds: number
}

/** Runs `work`, and measures its time and the gas of every block that is mined until it ends. */
export async function measure<T>(
  provider: Provider,
  work: () => Promise<T>,
): Promise<{ result: T } & Omit<DevnetStep, 'description'>> {
  const before = await provider.getBlockNumber()
  const start = performance.now()
  const result = await work()
  const milliseconds = performance.now() - start
  const length = (await provider.getBlockNumber()) - before
  const blocks = await Promise.all(Array.from({ length }, (_, index) => provider.getBlock(before + 1 + index)))
  return { result, gasUsed: blocks.reduce((sum, block) => sum + (block?.gasUsed ?? 0n), 0n), milliseconds }
}
