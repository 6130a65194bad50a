import type { Network } from '../chain/network'
import { openRpc } from '../chain/rpc/provider'
import { InvalidInputError, UnavailableError } from '../common/errors'
import { parseHttpUrl } from '../common/url'
import type { Condition } from '../conditions/condition'
import { UnservedChainError } from '../conditions/errors'
import { KeySets } from '../conditions/evaluation/key-sets'
import { type Trace, traceCondition, type TraceLine } from '../conditions/evaluation/trace'
import { indented } from '../conditions/explain'
import { LIMITS } from '../conditions/limits'
import { requirementsOf } from '../conditions/parse'
import { describeValue } from '../conditions/parts/return-value-test'
import { serializeContext } from '../conditions/reader/context'
import { Dialler } from '../host/dialler'
import { readerOf } from '../node/rpc/chain-reader'
import { ChainRpc } from '../node/rpc/chain-rpc'
import { readContextFile } from './input-files'
import { loadNetwork } from './options'

export interface TrialOptions {
  readonly network?: string
  readonly address?: string
  readonly context?: string
  readonly allow?: readonly string[]
}

const VERDICT_WIDTH = 9
const RESULT_WIDTH = 200

/** Evaluates a condition from this machine as a node would, taking the reader's address on trust. */
export async function tryCondition(condition: Condition, options: TrialOptions): Promise<Trace> {
  const { identity, chains } = requirementsOf(condition)
  if (identity[0] !== undefined && options.address === undefined) {
    throw new InvalidInputError(`The condition uses ${identity[0]}.`, { remedy: 'Name a reader with --address.' })
  }
  const context = options.context === undefined ? undefined : serializeContext(await readContextFile(options.context))
  const network = options.network === undefined ? undefined : await loadNetwork(options.network)
  const rpcs = (await Promise.all(chains.map((id) => openChain(id, network)))).filter((rpc) => rpc !== undefined)
  const dialler = new Dialler({ allow: options.allow })
  try {
    const readers = new Map(rpcs.map((rpc) => [rpc.chainId, readerOf(rpc.snapshot())]))
    return await traceCondition(condition, options.address, context, {
      chain: (id) => readers.get(id),
      http: dialler.request,
      keySets: new KeySets(),
      now: Date.now,
    })
  } finally {
    for (const connection of [...rpcs, dialler]) connection.close()
  }
}

async function openChain(chainId: number, network: Network | undefined): Promise<ChainRpc | undefined> {
  const rpcUrl = rpcFromEnvironment(chainId) ?? (network?.chainId === chainId ? network.rpcUrl : undefined)
  if (rpcUrl === undefined) return undefined
  const served = await openRpc({ chainId, rpcUrl })
    .send('eth_chainId', [])
    .then(Number, (cause: unknown) => {
      throw new UnavailableError(`The RPC of chain ${chainId} does not answer.`, { cause })
    })
  if (served !== chainId)
    throw new InvalidInputError(`The RPC that is given for chain ${chainId} serves chain ${served}.`)
  // A head of any age is accepted, since a development chain may have mined nothing for hours.
  return new ChainRpc(chainId, [rpcUrl], { rpcTimeoutMs: LIMITS.evaluationMs, maxHeadAgeSeconds: Infinity })
}

// The URL is not taken as an argument, since it often holds an API key.
function rpcFromEnvironment(chainId: number): string | undefined {
  const url = process.env[`QUORATE_RPC_${chainId}`]?.trim()
  if (!url) return undefined
  if (parseHttpUrl(url)) return url
  throw new InvalidInputError(`QUORATE_RPC_${chainId} must be a URL that starts with http:// or https://.`)
}

/** The outline with each part's verdict, and what it comes to. */
export function describeTrace({ verdict, lines }: Trace): string {
  const legend = lines.every(({ reached }) => reached) ? [] : ['A node would stop before the parts in brackets.']
  return [...lines.flatMap(describeLine), '', ...legend, conclusionOf(verdict)].join('\n')
}

function describeLine({ depth, text, reached, verdict, result, error }: TraceLine): string[] {
  const read = result === undefined ? undefined : describeValue(result)
  const detail = error ?? (read && `found ${read.length > RESULT_WIDTH ? `${read.slice(0, RESULT_WIDTH)}...` : read}`)
  return [
    `${(reached ? verdict : `(${verdict})`).padEnd(VERDICT_WIDTH)} ${indented({ depth, text })}`,
    ...(detail ? [`${''.padEnd(VERDICT_WIDTH)} ${indented({ depth: depth + 1, text: detail })}`] : []),
  ]
}

function conclusionOf(verdict: Trace['verdict']): string {
  if (typeof verdict === 'boolean') return verdict ? 'The condition holds.' : 'The condition does not hold.'
  const remedy =
    verdict instanceof UnservedChainError
      ? ` Pass that chain's --network, or set QUORATE_RPC_${verdict.chain}.`
      : verdict.kind === 'bad-input'
        ? ' Variables go in the file of --context.'
        : ''
  return `There is no answer, and a node without one refuses. ${verdict.message}${remedy}`
}
