import type { INodeRegistry } from '../../../typechain-types/interfaces/INodeRegistry'

/**
 * The URL in a key record. A provider can register any bytes, and ethers throws where a field that is not UTF-8 is
 * read. Such a URL counts as none, so that it costs a cohort no more than that one member.
 */
export function urlIn(record: INodeRegistry.RecordStructOutput): string {
  try {
    return record.url
  } catch {
    return ''
  }
}

/** The URL of a provider that has registered keys, as `urlIn` gives it. */
export async function readUrl(registry: INodeRegistry, provider: string): Promise<string> {
  const recordId = await registry.latestRecordId(provider)
  return recordId === 0n ? '' : urlIn(await registry.getRecord(recordId))
}
