import { requireObject } from '../../common/errors'
import { SURELY_MILLISECONDS } from '../checks/time'
import type { Condition } from '../condition'
import { InvalidConditionError } from '../errors'
import type { Comparator } from '../values/comparison'
import { type IdentityVariable, USER_ADDRESS } from '../values/variables'
import { contextVariable, contract, rpc, time } from './builders'

export interface ReaderOption {
  /** How the reader proves their address. Defaults to `:userAddress`. */
  readonly reader?: IdentityVariable
}

export interface BalanceOptions extends ReaderOption {
  readonly chain: number
  /** The least balance, in the smallest unit such as wei. Defaults to 1. */
  readonly atLeast?: bigint | number
}

export interface TokenOptions extends BalanceOptions {
  /** The address of the token's contract. */
  readonly token: string
}

/** A time, as a date or in seconds since 1970, or a block number. */
export type Moment = { readonly chain: number } & (
  { readonly time: Date | number; readonly block?: never } | { readonly block: bigint | number; readonly time?: never }
)

/**
 * The reader holds an ERC-20 token or, given an `id`, that id of an ERC-1155 token.
 * @example tokenBalance({ chain: 1, token, atLeast: 10n ** 18n })
 */
export function tokenBalance(options: TokenOptions & { readonly id?: bigint | number }): Condition {
  requireObject(options)
  const { chain, token, id, atLeast = 1, reader = USER_ADDRESS } = options
  return contract({
    chain,
    contractAddress: token,
    standardContractType: id === undefined ? 'ERC20' : 'ERC1155',
    method: 'balanceOf',
    parameters: id === undefined ? [reader] : [reader, id],
    returnValueTest: { comparator: '>=', value: atLeast },
  })
}

/** The reader owns the ERC-721 token `id` or, without one, any token of the collection. */
export function nftOwner(options: TokenOptions & { readonly id?: bigint | number }): Condition {
  requireObject(options)
  const { chain, token, id, atLeast = 1, reader = USER_ADDRESS } = options
  if (id !== undefined && options.atLeast !== undefined) {
    throw new InvalidConditionError('condition', 'An ERC-721 id has one owner, so give either id or atLeast.')
  }
  const collection = { chain, contractAddress: token, standardContractType: 'ERC721' } as const
  return id === undefined
    ? contract({
        ...collection,
        method: 'balanceOf',
        parameters: [reader],
        returnValueTest: { comparator: '>=', value: atLeast },
      })
    : contract({
        ...collection,
        method: 'ownerOf',
        parameters: [id],
        returnValueTest: { comparator: '==', value: reader },
      })
}

/** The reader holds the chain's own currency. */
export function nativeBalance(options: BalanceOptions): Condition {
  requireObject(options)
  const { chain, atLeast = 1, reader = USER_ADDRESS } = options
  return rpc({
    chain,
    method: 'eth_getBalance',
    parameters: [reader],
    returnValueTest: { comparator: '>=', value: atLeast },
  })
}

/** The reader's address is one of `addresses`. */
export function addressList(addresses: readonly string[], { reader = USER_ADDRESS }: ReaderOption = {}): Condition {
  return contextVariable({ contextVariable: reader, returnValueTest: { comparator: 'in', value: addresses } })
}

/**
 * The chain has reached a time or a block.
 * @example after({ chain: 1, time: new Date('2030-01-01') })
 */
export const after = (moment: Moment): Condition => compareMoment(moment, '>=')

/** The chain has not yet reached a time or a block. */
export const before = (moment: Moment): Condition => compareMoment(moment, '<')

function compareMoment(moment: Moment, comparator: Comparator): Condition {
  requireObject(moment)
  const { chain } = moment
  if ((moment.time === undefined) === (moment.block === undefined)) {
    throw new InvalidConditionError('condition', 'Give either a time or a block.')
  }
  if (moment.block !== undefined) {
    return rpc({ chain, method: 'eth_blockNumber', returnValueTest: { comparator, value: moment.block } })
  }
  const value = moment.time instanceof Date ? Math.ceil(moment.time.getTime() / 1000) : moment.time
  if (value >= SURELY_MILLISECONDS) {
    throw new InvalidConditionError('condition.returnValueTest.value', 'This time looks like milliseconds.', {
      remedy: 'Pass a Date, or seconds since 1970.',
    })
  }
  return time({ chain, returnValueTest: { comparator, value } })
}
