// Faults between the client and the real nodes, put in through the client's `fetch` option.
import { deriveNodeKeys, type NodeKeys } from '../../../src/node/keys/keys'
import { openBatch, openVerdicts, sealVerdicts } from '../../../src/wire/batch'
import { G1 } from '../../../src/threshold/curve'
import { decodeEncryptedRequest, openRequest, openResponse, sealResponse } from '../../../src/wire/decryption'
import { signReceipt } from '../../../src/threshold/receipt'
import type { TestDevnet } from '../../support/devnet'

export type Behaviour = (url: string, init: RequestInit, node: TestDevnet['nodes'][number]) => Promise<Response>

/** A `fetch` under which the nodes with these indexes behave as given, and the others as they are. */
export function nodesThat(devnet: TestDevnet, behaviours: Record<number, Behaviour | undefined>) {
  return (url: string, init: RequestInit) => {
    const index = devnet.nodes.findIndex((node) => url.startsWith(`${node.url}/`))
    return behaviours[index]?.(url, init, devnet.nodes[index]) ?? fetch(url, init)
  }
}

/** Keeps the clock of durations still, so that the client takes no node for slow on a busy machine. */
export function withoutSlowness<T>(work: () => Promise<T>) {
  const now = performance.now()
  performance.now = () => now
  return work().finally(() => Reflect.deleteProperty(performance, 'now'))
}

export const areOff: Behaviour = () => Promise.reject(new TypeError('fetch failed'))

/** A failure that the client does not try again, so that a decryption which needs the node ends at once. */
export const areGone: Behaviour = () => Promise.resolve(new Response('<html>Not Found', { status: 404 }))

export const hang: Behaviour = (_, { signal }) =>
  new Promise((_resolve, reject) => signal!.addEventListener('abort', () => reject(new Error('aborted'))))

export function refuse(status = 403, code = 'condition-not-met', message = 'Not for you.'): Behaviour {
  return () => Promise.resolve(Response.json({ error: { code, message } }, { status }))
}

/** Changes the share and receipt that the real node sent, with that node's keys at hand. */
export function alter(devnet: TestDevnet, change: (answer: Uint8Array, keys: NodeKeys) => Uint8Array): Behaviour {
  return async (url, init, node) => {
    const { keys, session, ritualId } = await sessionOf(devnet, node, init)
    const honest = new Uint8Array(await (await fetch(url, init)).arrayBuffer())
    const share = change(openResponse(honest, ritualId, session), keys)
    return new Response(Buffer.from(sealResponse({ ritualId, share }, session)))
  }
}

interface HonestAnswer {
  receipt: Uint8Array
  u: Uint8Array
  keys: NodeKeys
}

/** Changes the receipts that the real node sent for a batch. */
export function alterReceipts(devnet: TestDevnet, change: (honest: HonestAnswer, at: number) => Uint8Array): Behaviour {
  return async (url, init, node) => {
    const { keys, session, outer } = await sessionOf(devnet, node, init)
    const [body, { kits }] = [init.body as Uint8Array, openBatch(outer, session)]
    const answer = new Uint8Array(await (await fetch(url, init)).arrayBuffer())
    const changed = openVerdicts(answer, body, kits.length, session).map((receipt, at) =>
      change({ receipt: receipt as Uint8Array, u: kits[at].header.u, keys }, at),
    )
    return new Response(Buffer.from(sealVerdicts(changed, body, session)))
  }
}

/** A wrong share, signed with the node's stamp. */
export function lie({ network, ritualId }: TestDevnet, { receipt, u, keys }: HonestAnswer) {
  const points = { u: G1.uncompressed(G1.decode(u)!), c: G1.uncompressed(G1.generator) }
  const domain = { chainId: network.chainId, adjudicator: network.contracts.Adjudicator }
  return signReceipt(points, { ritualId, recordId: Buffer.from(receipt).readUint32BE(1) }, domain, keys.stamp)
}

/** Notes the variables of each request as the node sees them. */
export function eavesdrop(devnet: TestDevnet, contexts: any[]): Behaviour {
  return async (url, init, node) => {
    const { outer, session } = await sessionOf(devnet, node, init)
    contexts.push(JSON.parse(openRequest(outer, session).context!))
    return fetch(url, init)
  }
}

async function sessionOf(devnet: TestDevnet, node: TestDevnet['nodes'][number], { body }: RequestInit) {
  const keys = await deriveNodeKeys(node.seed, devnet.network, 0)
  const outer = decodeEncryptedRequest(body as Uint8Array)
  return { keys, outer, ritualId: outer.ritualId, session: keys.session.sessionWith(outer.requesterKey) }
}
