import { Hono } from 'hono'
import { Chain } from '../chain/chain'
import type { Network } from '../chain/network'
import { RefusedError } from '../common/errors'
import { bodyOf, startHttpServer, type HttpEnv } from '../host/http-server'
import type { RunningNode } from '../node'
import { Keyring } from '../node/keys/keyring'
import { G2 } from '../threshold/curve'
import { checkHeader } from '../threshold/header'
import { MemberKey } from '../threshold/member-key'
import { decodeEncryptedRequest, openRequest, sealResponse } from '../wire/decryption'
import { appendReceipt } from '../threshold/receipt'

export interface LyingNodeOptions {
  readonly network: Network
  /** The seed of the honest node that it stands in for. */
  readonly seed: Uint8Array
  /** That node's port, once it has stopped. */
  readonly port: number
}

/**
 * Answers every request with a well-formed share made with a wrong key, and signs it with the node's real stamp. It is
 * built from a node's seed, so that the node itself has no way to lie.
 */
export async function startLyingNode({ network, seed, port }: LyingNodeOptions): Promise<Omit<RunningNode, 'status'>> {
  const { chainId, contracts } = network
  const keyring = new Keyring(seed, network)
  const wrongKey = await MemberKey.random()
  const chain = new Chain(network)
  const records = await keyring.recordsIn(chain.contracts.NodeRegistry)

  const routes = new Hono<HttpEnv>()
  routes.post('/decrypt', async (c) => {
    const outer = decodeEncryptedRequest(bodyOf(c))
    const { ritualId } = outer
    const view = await chain.view()
    const [{ recordIds }, direct] = await Promise.all([view.ritual(ritualId), view.termsOf(ritualId)])
    const record = records.find(({ recordId }) => recordIds.includes(recordId))
    if (!record) throw new RefusedError(`This node is no member of ritual ${ritualId}.`)

    const { recordId, keys } = record
    const session = keys.session.sessionWith(outer.requesterKey)
    const { header, policy } = openRequest(outer, session)
    const seat = { index: recordIds.indexOf(recordId), encryptedShare: G2.compress(G2.generator) }
    const lie = wrongKey.createShare(await checkHeader(header, policy), seat)
    const share = appendReceipt(
      lie,
      { ritualId, recordId, tau: direct?.tau },
      { chainId, adjudicator: contracts.Adjudicator },
      keys.stamp,
    )
    return c.body(sealResponse({ ritualId, share }, session) as Uint8Array<ArrayBuffer>)
  })
  const server = await startHttpServer(routes, { port, cors: true })
  return { url: server.url, port: server.port, stop: () => server.close() }
}
