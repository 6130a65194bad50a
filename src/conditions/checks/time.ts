import { UINT256 } from '../parts/abi'
import { describeTest, parseTest, prepareTest, type ReturnValueTest } from '../parts/return-value-test'
import type { CheckType, Named } from './check-type'

/** Tests the timestamp of a chain's newest block, in seconds. */
export interface TimeCondition extends Named {
  readonly conditionType: 'time'
  readonly chain: number
  readonly method?: 'blocktime'
  readonly returnValueTest: ReturnValueTest
}

/** A time from here on is taken for milliseconds: as seconds it is in the year 5138, and as milliseconds in 1973. */
export const SURELY_MILLISECONDS = 1e11

export const time: CheckType<TimeCondition> = {
  fields: ['chain', 'method', 'returnValueTest'],

  parse: (field) => ({
    conditionType: 'time',
    chain: field.get('chain').chain(),
    method: field.getOr('method', 'blocktime').oneOf(['blocktime']),
    returnValueTest: parseTest(field.get('returnValueTest'), UINT256),
  }),

  describe({ chain, returnValueTest }) {
    const date = new Date(typeof returnValueTest.value === 'number' ? returnValueTest.value * 1000 : NaN)
    const readable = Number.isNaN(date.getTime()) ? '' : ` (${date.toISOString().replace('.000', '')})`
    return describeTest(`the time on chain ${chain}`, returnValueTest) + readable
  },

  async evaluate({ chain, returnValueTest }, evaluation) {
    const judge = await prepareTest(returnValueTest, evaluation, UINT256)
    return judge((await evaluation.chain(chain).block()).timestamp)
  },
}
