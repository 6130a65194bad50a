// Honest URLs answer some requests differently, so those answers cannot be agreed on. They are pooled instead, so that
// no single URL decides.
import { ContractError, revertIn } from '../../chain/errors'
import { RpcRejectionError } from '../../chain/rpc/faults'
import { parseBlock, parseLogs, parseQuantity } from '../../chain/rpc/replies'
import { BRIEF_WAIT_MS, type Quorum, unagreed } from './agreement'
import { Answers, type Asked } from './answers'

/** Makes one result of those of all URLs. @throws {RpcUnavailableError} */
export type Pooling = (quorum: Quorum, method: string, asked: Asked<unknown>) => Promise<unknown>

/** Gives nothing for a request that one URL may answer. */
export function poolingOf(method: string, [subject]: readonly unknown[]): Pooling | undefined {
  if (method === 'eth_sendRawTransaction') return firstResult
  if (method === 'eth_getLogs') return allLogs
  if (/^eth_(estimateGas|maxPriorityFeePerGas|gasPrice)$/.test(method)) {
    return medianBy((result) => Number(parseQuantity(result)))
  }
  if (method !== 'eth_getBlockByNumber' || subject !== 'finalized') return undefined
  return medianBy((result) => (result === null ? -1 : parseBlock(result).number))
}

/** Every URL gets a transaction, since one may say that it has passed it on and drop it. The first result counts. */
const firstResult: Pooling = async (quorum, method, asked) => {
  const [first] = await enoughOf(new Answers(asked), { ...quorum, needed: 1 }, method)
  return first
}

/**
 * The logs of enough URLs are joined, so a log that a liar leaves out is in the answer of an honest URL. A false log does
 * no harm, since callers check each one against the contract's state.
 */
const allLogs: Pooling = async (quorum, method, asked) => {
  const answers = Answers.readBy(asked, async (reply) => {
    parseLogs(await reply)
    return reply
  })
  return (await enoughOf(answers, quorum, method)).flat()
}

/** Takes the middle answer, which lies between two honest ones while most are honest. A revert ranks above all results. */
function medianBy(rankOf: (result: unknown) => number): Pooling {
  return async (quorum, method, asked) => {
    const answers = Answers.readBy(asked, async (reply) => {
      const outcome = await reply.catch(revertIn)
      return { reply, rank: outcome instanceof ContractError ? Number.MAX_VALUE : rankOf(outcome) }
    })
    const moreMs = (): number => (answers.silent.every(quorum.hasFailed) ? 0 : BRIEF_WAIT_MS)
    const sorted = (await enoughOf(answers, quorum, method, moreMs)).sort((a, b) => a.rank - b.rank)
    return sorted[(sorted.length - 1) >> 1]?.reply
  }
}

/**
 * Waits for as many answers as the quorum needs. If there are too few, a URL's refusal is thrown as it is, because
 * callers act on its words or turn to another method.
 * @param moreMs Says how long to wait for further answers once there are enough.
 */
async function enoughOf<T>(
  answers: Answers<T>,
  quorum: Quorum,
  method: string,
  moreMs = (): number => 0,
): Promise<T[]> {
  const { given, failures } = await answers.wait(() => (answers.given.length < quorum.needed ? Infinity : moreMs()))
  if (given.length >= quorum.needed) return given.map(({ value }) => value)
  const refusal = failures.map(({ error }) => error).find((error) => error instanceof RpcRejectionError)
  throw refusal ?? unagreed(quorum, `kind of answer to ${method}`, [], answers)
}
