import { randomInt } from 'node:crypto'
import { HttpError } from '../host/http-errors'
import type { Directory, Listing } from './directory'
import type { NodeCaller } from './node-caller'
import type { NodeQuery } from './requests'

/** Draws eligible nodes that answer, each with the same chance, after those that the query includes. */
export async function sampleNodes(query: NodeQuery, directory: Directory, nodes: NodeCaller): Promise<Listing[]> {
  const { quantity, include, exclude } = query
  const eligible = await directory.eligible()
  const available = async (provider: string): Promise<Listing | undefined> => {
    const listing = eligible.includes(provider) ? await directory.listing(provider) : undefined
    return listing && (await nodes.isHealthy(listing)) ? listing : undefined
  }

  const pool = eligible.filter((provider) => !include.includes(provider) && !exclude.includes(provider))
  const draw = async (): Promise<Listing | undefined> => {
    while (pool.length > 0) {
      const [provider = ''] = pool.splice(randomInt(pool.length), 1)
      const listing = await available(provider)
      if (listing) return listing
    }
    return undefined
  }

  const drawn = await Promise.all([
    ...include.map(available),
    ...Array.from({ length: quantity - include.length }, draw),
  ])
  const missing = include.find((_, at) => !drawn[at])
  if (missing) throw new HttpError(503, 'too-few-nodes', `${missing} is not eligible, or does not answer.`)
  const listings = drawn.filter((listing) => listing !== undefined)
  if (listings.length < quantity) {
    const message = `Of the ${quantity} nodes asked for, only ${listings.length} are eligible and answer.`
    throw new HttpError(503, 'too-few-nodes', message)
  }
  return listings
}
