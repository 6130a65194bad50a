import { z } from 'zod'
import { UnavailableError } from '../../common/errors'

const Quantity = z
  .string()
  .regex(/^0x[\da-f]{1,64}$/i)
  .transform(BigInt)
const Count = Quantity.transform(Number)
/** Bytes are turned to lower case, since hashes and results are compared as text. */
const Data = z
  .string()
  .regex(/^0x[\da-f]*$/i)
  .toLowerCase()

const Block = z.object({
  number: Count,
  hash: Data,
  parentHash: Data,
  timestamp: Count,
  gasLimit: Quantity,
  baseFeePerGas: Quantity.nullish(),
})
export type Block = z.infer<typeof Block>

const Log = z.object({
  address: Data,
  topics: z.array(Data),
  data: Data,
  blockNumber: Count,
  transactionHash: Data.nullish(),
})
export type Log = z.infer<typeof Log>

const Receipt = z.object({ transactionHash: Data, status: Count, gasUsed: Count })
export type Receipt = z.infer<typeof Receipt>

const FeeHistory = z.object({ reward: z.array(z.array(Quantity)) })

export const parseQuantity = parserOf(Quantity, 'a number')
export const parseData = parserOf(Data, 'bytes')
export const parseBlock = parserOf(Block, 'a block')
export const parseLogs = parserOf(z.array(Log), 'a list of logs')
export const parseFeeHistory = parserOf(FeeHistory, 'a history of fees')
export const parseReceipt = parserOf(Receipt.nullable(), 'a receipt')

function parserOf<T>(schema: z.ZodType<T>, what: string): (reply: unknown) => T {
  return (reply) => {
    const result = schema.safeParse(reply)
    if (!result.success) throw new UnavailableError(`The RPC was asked for ${what} and sent something else.`)
    return result.data
  }
}
