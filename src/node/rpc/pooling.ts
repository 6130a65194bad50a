// Requests that honest URLs answer differently. They cannot be agreed on, but no single URL may decide them either.
import { ContractError } from '../../chain/errors'
import { RpcRejectionError } from '../../chain/rpc/faults'
import { parseBlock, parseLogs, parseQuantity } from '../../chain/rpc/replies'
import { BRIEF_WAIT_MS, type Quorum, unagreed, type Urls } from './agreement'
import { Answers, type PendingAnswer } from './answers'

/** Makes one result of those of all URLs. @throws {RpcUnavailableError} */
export type Pooling = (
  urls: Urls,
  quorum: Quorum,
  method: string,
  questions: PendingAnswer<unknown>[],
) => Promise<unknown>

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

/** Every URL gets a transaction, since one may say that it has passed it on and drop it. */
const firstResult: Pooling = async (urls, quorum, method, questions) => {
  const answers = new Answers(questions)
  await answers.wait(() => (answers.given.length > 0 ? 0 : Infinity))
  const [first] = answers.given
  if (!first) throw tooFew(urls, { ...quorum, needed: 1 }, method, answers)
  return first.value
}

/** A false log is found out by the state, and one that a liar leaves out is in the answer of an honest URL. */
const allLogs: Pooling = async (urls, quorum, method, questions) => {
  const checked = async (answer: Promise<unknown>): Promise<unknown[]> => {
    parseLogs(await answer)
    return (await answer) as unknown[]
  }
  const answers = new Answers(questions.map(({ position, answer }) => ({ position, answer: checked(answer) })))
  await answers.wait(() => (answers.given.length >= quorum.needed ? 0 : Infinity))
  if (answers.given.length < quorum.needed) throw tooFew(urls, quorum, method, answers)
  return answers.given.flatMap(({ value }) => value)
}

/** While most of the answers are honest, the middle one lies between two honest ones. A revert ranks above all results. */
function medianBy(rankOf: (result: unknown) => number): Pooling {
  const ranked = (answer: Promise<unknown>): Promise<{ rank: number; answer: Promise<unknown> }> =>
    answer.then(
      (result) => ({ rank: rankOf(result), answer }),
      (error: unknown) => {
        if (!(error instanceof ContractError)) throw error
        return { rank: Number.MAX_VALUE, answer }
      },
    )
  return async (urls, quorum, method, questions) => {
    const answers = new Answers(questions.map(({ position, answer }) => ({ position, answer: ranked(answer) })))
    await answers.wait(() => {
      if (answers.given.length < quorum.needed) return Infinity
      return answers.silent.every((position) => urls.hasFailed(position)) ? 0 : BRIEF_WAIT_MS
    })
    const sorted = answers.given.map(({ value }) => value).sort((a, b) => a.rank - b.rank)
    const median = sorted[(sorted.length - 1) >> 1]
    if (!median || sorted.length < quorum.needed) throw tooFew(urls, quorum, method, answers)
    return median.answer
  }
}

/** A refusal is passed on as it is, because callers act on its words or turn to another method. */
function tooFew(urls: Urls, quorum: Quorum, method: string, answers: Answers<unknown>): Error {
  const refusal = answers.failures.map(({ error }) => error).find((error) => error instanceof RpcRejectionError)
  return refusal ?? unagreed(urls, quorum, `kind of answer to ${method}`, [], answers)
}
