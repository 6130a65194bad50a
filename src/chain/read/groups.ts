// Groups as the GroupRegistry shows them at one block.
import { ZeroAddress } from 'ethers'
import type { IGroupRegistry } from '../../../typechain-types/interfaces/IGroupRegistry'
import { InvalidInputError } from '../../common/errors'
import { readPages } from '../../common/lists'
import type { ChainView } from './chain-view'

/** The `until` of a membership that does not end. */
export const FOR_GOOD = 2 ** 40 - 1
/** `IGroupRegistry.RuleKind`, by name. */
const KIND = { balance: 0n, balanceOfId: 1n, contract: 2n }
/** `IGroupRegistry.Verdict.Fails`. */
const FAILS = 2n
/** Rules are anyone's contracts, so each call that runs them has a limit. It is enough for a group's eight. */
const GAS_FOR_RULES = 5_000_000

/** Admits whoever holds `minimum` of a token, in its smallest unit. Only an ERC-1155 token has a `tokenId`. */
export interface TokenRule {
  readonly token: string
  readonly minimum: bigint
  readonly tokenId?: bigint
}

/** Admits whoever an `IGroupRule` admits. */
export interface ContractRule {
  readonly contract: string
}

export type GroupRule = TokenRule | ContractRule

export interface GroupMember {
  readonly address: string
  /** The first second at which it is no longer admitted, in Unix time. A member for good has none. */
  readonly until: number | undefined
}

export interface GroupOwners {
  readonly owner: string
  /** To whom the group is on offer. */
  readonly pendingOwner: string | undefined
}

export interface GroupState extends GroupOwners {
  readonly id: string
  readonly managers: string[]
  readonly rules: GroupRule[]
  readonly members: GroupMember[]
  /** Members whose term has ended. They are not admitted as such, and stay listed until they are removed. */
  readonly lapsed: GroupMember[]
  readonly banned: string[]
}

/** @throws {InvalidInputError} If there is no such group. */
export async function readOwners(view: ChainView, id: string): Promise<GroupOwners> {
  const { owner, pendingOwner } = await view.groupRegistry.getGroup(id)
  if (owner !== ZeroAddress) return { owner, pendingOwner: pendingOwner === ZeroAddress ? undefined : pendingOwner }
  throw new InvalidInputError(`There is no group ${id} on this network.`, {
    remedy: 'Check the id and the network file.',
  })
}

export async function readMembers(view: ChainView, id: string): Promise<Pick<GroupState, 'members' | 'lapsed'>> {
  const listed = await readPages((start, count) => view.groupRegistry.getMembers(id, start, count))
  const all = listed.map(({ account, until }) => ({
    address: account,
    until: Number(until) === FOR_GOOD ? undefined : Number(until),
  }))
  const hasLapsed = ({ until = FOR_GOOD }: GroupMember): boolean => until <= view.block.timestamp
  return { members: all.filter((member) => !hasLapsed(member)), lapsed: all.filter(hasLapsed) }
}

export function readManagers(view: ChainView, id: string): Promise<string[]> {
  return readPages((start, count) => view.groupRegistry.getManagers(id, start, count))
}

export async function readRules(view: ChainView, id: string): Promise<GroupRule[]> {
  return Array.from(await view.groupRegistry.getRules(id), ({ kind, target, minimum, tokenId }) => {
    if (kind === KIND.contract) return { contract: target }
    return { token: target, minimum, ...(kind === KIND.balanceOfId && { tokenId }) }
  })
}

export async function readGroup(view: ChainView, id: string): Promise<GroupState> {
  const [owners, managers, rules, members, banned] = await Promise.all([
    readOwners(view, id),
    readManagers(view, id),
    readRules(view, id),
    readMembers(view, id),
    readPages((start, count) => view.groupRegistry.getBans(id, start, count)),
  ])
  return { id, ...owners, managers, rules, ...members, banned }
}

/** Whether the group admits each of `readers`. */
export async function readAdmissions(view: ChainView, id: string, readers: readonly string[]): Promise<boolean[]> {
  const { admits } = view.groupRegistry
  const limit = { gasLimit: GAS_FOR_RULES }
  const calls = await Promise.all(readers.map((reader) => admits.populateTransaction(id, reader)))
  view.snapshot.prefetch(calls.map(({ to, data }) => ({ to, data, ...limit })))
  return Promise.all(readers.map((reader) => admits(id, reader, limit)))
}

/** Whether a rule, which the group need not have, gives no answer about `reader`. */
export async function ruleFails(view: ChainView, id: string, rule: GroupRule, reader: string): Promise<boolean> {
  return (await view.groupRegistry.verdictOf(id, structOf(rule), reader, { gasLimit: GAS_FOR_RULES })) === FAILS
}

export function structOf(rule: GroupRule): IGroupRegistry.RuleStruct {
  if ('contract' in rule) return { kind: KIND.contract, target: rule.contract, minimum: 0n, tokenId: 0n }
  const { token, minimum, tokenId } = rule
  return {
    kind: tokenId === undefined ? KIND.balance : KIND.balanceOfId,
    target: token,
    minimum,
    tokenId: tokenId ?? 0n,
  }
}

/** The contract that a rule asks. */
export function targetOf(rule: GroupRule): string {
  return 'contract' in rule ? rule.contract : rule.token
}
