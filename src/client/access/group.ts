import { type TransactionReceipt, ZeroAddress } from 'ethers'
import type { IGroupRegistry } from '../../../typechain-types/interfaces/IGroupRegistry'
import { addressOf } from '../../chain/addresses'
import type { ChainView } from '../../chain/read/chain-view'
import {
  FOR_GOOD,
  type GroupMember,
  type GroupRule,
  type GroupState,
  readAdmissions,
  readGroup,
  readManagers,
  readMembers,
  readRules,
  ruleFails,
  structOf,
} from '../../chain/read/groups'
import type { Call } from '../../chain/send/draft'
import { emits } from '../../chain/send/effects'
import { toAddress } from '../../common/address'
import { InvalidInputError, messageOf, requireObject } from '../../common/errors'
import { chunksOf, someOf } from '../../common/lists'
import type { Warning } from '../../common/warnings'
import { admittedBy } from '../../conditions/building/group'
import type { ReaderOption } from '../../conditions/building/shortcuts'
import type { Condition } from '../../conditions/condition'
import { isIdentity, USER_ADDRESS } from '../../conditions/values/variables'
import { type Connection, requireSome, toAddresses, toList } from '../connection'
import { send, sendForList } from '../sending'
import { type RuleOptions, toRule, warningOfFailure, warningsOnRules } from './group-rules'

/** How many accounts one call of `standingsOf` is asked about. */
const STANDINGS_PER_CALL = 500
const MOST_NAMED = 3

/**
 * Readers who can change after data is encrypted for them. A group admits an account that is not banned, and is a
 * member or meets a rule. Nodes follow a change from the moment that its method resolves. A long list takes several
 * transactions, and a repeated call sends only what is missing.
 */
export class Group {
  /** 32 bytes of hex. */
  readonly id: string
  readonly #connection: Connection
  readonly #registry: IGroupRegistry

  /** @internal */
  constructor(connection: Connection, id: string) {
    this.id = id
    this.#connection = connection
    this.#registry = connection.chain.groupRegistry
  }

  /** Requires that the group admits the reader when it asks. It combines with other conditions like any. */
  condition(options: ReaderOption = {}): Condition {
    requireObject(options)
    const { reader = USER_ADDRESS } = options
    // Any other variable would let the reader name a member.
    if (!isIdentity(reader)) throw new InvalidInputError('The reader must be a proven address, such as :userAddress.')
    const { chainId, contracts } = this.#connection.chain.network
    return admittedBy({ chain: chainId, registry: addressOf(contracts, 'GroupRegistry'), id: this.id, reader })
  }

  /**
   * As the owner or a manager, makes accounts members. A present member gets this term in place of its own.
   * @param options.until The first second at which they are no longer admitted, in Unix time. Defaults to never.
   */
  async add(
    addresses: readonly string[],
    options: { readonly until?: number | undefined } = {},
  ): Promise<TransactionReceipt[]> {
    const until = toUntil(options)
    return this.#change(
      addresses,
      (batch) => this.#registry.addMembers.populateTransaction(this.id, batch, until),
      (standing) => Number(standing.until) === until,
    )
  }

  /** As the owner or a manager, ends memberships. It warns of managers, and of accounts that a rule still admits. */
  async remove(addresses: readonly string[]): Promise<TransactionReceipt[]> {
    const receipts = await this.#change(
      addresses,
      (batch) => this.#registry.removeMembers.populateTransaction(this.id, batch),
      ({ until }) => until === 0n,
    )
    const removed = toAccounts(addresses)
    await this.#warnAfterwards(async (view) =>
      (await Promise.all([this.#warningsOnAdmitted(view, removed), this.#warningsOnManagers(view, removed)])).flat(),
    )
    return receipts
  }

  /**
   * As the owner, ends memberships, and keeps the accounts out whatever the rules and the managers say. It warns of
   * managers, since a ban does not end that role.
   */
  async ban(addresses: readonly string[]): Promise<TransactionReceipt[]> {
    const receipts = await this.#change(
      addresses,
      (batch) => this.#registry.ban.populateTransaction(this.id, batch),
      ({ banned }) => banned,
    )
    await this.#warnAfterwards((view) => this.#warningsOnManagers(view, toAccounts(addresses)))
    return receipts
  }

  /** As the owner, lifts bans. That brings no membership back. */
  async unban(addresses: readonly string[]): Promise<TransactionReceipt[]> {
    return this.#change(
      addresses,
      (batch) => this.#registry.unban.populateTransaction(this.id, batch),
      ({ banned }) => !banned,
    )
  }

  /**
   * As the owner, replaces the rules that admit others than members. One that reverts at present is set, with a warning.
   * @example await group.setRules([{ token, minimum: 100n * 10n ** 18n }, { contract }])
   */
  async setRules(rules: readonly RuleOptions[]): Promise<TransactionReceipt> {
    const wanted = Array.from(toList(rules, 'Rule'), toRule)
    const call = this.#registry.setRules.populateTransaction(this.id, wanted.map(structOf))
    const receipt = await send(this.#connection, call, {
      effect: emits(this.#registry, 'RulesSet', () => ({
        groupId: this.id,
        rules: wanted.flatMap((rule) => Object.values(structOf(rule)).map(String)),
      })),
    })
    await this.#warnAfterwards(async (view) => {
      const owner = await this.#connection.account.address()
      const fails = await Promise.all(wanted.map((rule) => ruleFails(view, this.id, rule, owner)))
      return wanted.filter((_, at) => fails[at]).map(warningOfFailure)
    })
    return receipt
  }

  /** As the owner, replaces the managers, who may add and remove members and do nothing else. */
  async setManagers(addresses: readonly string[]): Promise<TransactionReceipt> {
    const managers = toAddresses(addresses, 'Manager')
    return send(this.#connection, this.#registry.setManagers.populateTransaction(this.id, managers), {
      effect: emits(this.#registry, 'ManagersSet', () => ({ groupId: this.id, managers })),
    })
  }

  /**
   * As the owner, offers the group to an account, which then calls `accept`. It warns that no ritual goes with it.
   * @param to `null` takes the offer back.
   */
  async transfer(to: string | null): Promise<TransactionReceipt> {
    const newOwner = to === null ? ZeroAddress : toAddress(to, 'The new owner')
    const receipt = await send(this.#connection, this.#registry.transferGroup.populateTransaction(this.id, newOwner), {
      effect: emits(this.#registry, 'GroupOffered', () => ({ groupId: this.id, newOwner })),
    })
    if (newOwner !== ZeroAddress) {
      const message =
        "A ritual's authority is transferred separately, with `quorate ritual transfer` or `rituals.transferAuthority`. " +
        "Whoever has it can close the group's kits."
      this.#connection.warn({ code: 'ritual-not-transferred', message })
    }
    return receipt
  }

  /** Becomes the owner of a group that was offered to the signer. Its managers end. Its rules stay, with a warning. */
  async accept(): Promise<TransactionReceipt> {
    const receipt = await send(this.#connection, this.#registry.acceptGroup.populateTransaction(this.id), {
      effect: emits(this.#registry, 'GroupTransferred', (newOwner) => ({ groupId: this.id, newOwner })),
    })
    // The former owner could change the rules until this block, so an earlier look would prove nothing.
    await this.#warnAfterwards(async (view) => warningsOnRules(await readRules(view, this.id)))
    return receipt
  }

  /** What a node is told about this reader now. */
  async admits(address: string): Promise<boolean> {
    const reader = toAddress(address, 'The reader')
    const [isAdmitted = false] = await readAdmissions(await this.#connection.chain.view(), this.id, [reader])
    return isAdmitted
  }

  /** The members whose term has not ended. Whoever only meets a rule is none of them. */
  async members(): Promise<GroupMember[]> {
    return (await readMembers(await this.#connection.chain.view(), this.id)).members
  }

  async rules(): Promise<GroupRule[]> {
    return readRules(await this.#connection.chain.view(), this.id)
  }

  /** The owner, managers, rules, members, lapsed members and bans, at one block. */
  async state(): Promise<GroupState> {
    return readGroup(await this.#connection.chain.view(), this.id)
  }

  #change(
    addresses: readonly string[],
    callFor: (batch: string[]) => Promise<Call>,
    isDone: (standing: IGroupRegistry.StandingStructOutput) => boolean,
  ): Promise<TransactionReceipt[]> {
    return sendForList(this.#connection, toAccounts(addresses), {
      callFor,
      areDone: async (view, accounts) => {
        const parts = chunksOf(accounts, STANDINGS_PER_CALL).map((part): [string, string[]] => [this.id, part])
        return (await view.each(view.groupRegistry.standingsOf, parts)).flatMap((part) => Array.from(part, isDone))
      },
    })
  }

  async #warningsOnAdmitted(view: ChainView, removed: readonly string[]): Promise<Warning[]> {
    if ((await readRules(view, this.id)).length === 0) return []
    const admissions = await readAdmissions(view, this.id, removed)
    const admitted = removed.filter((_, at) => admissions[at])
    if (admitted.length === 0) return []
    return [
      {
        code: 'still-admitted',
        message: `A rule still admits ${someOf(admitted, MOST_NAMED)}. Only a ban keeps them out.`,
      },
    ]
  }

  async #warningsOnManagers(view: ChainView, shutOut: readonly string[]): Promise<Warning[]> {
    const all = new Set(await readManagers(view, this.id))
    const managers = shutOut.filter((account) => all.has(account))
    if (managers.length === 0) return []
    const message =
      `The group's managers still include ${someOf(managers, MOST_NAMED)}. A manager can add any account of its own, and read again. ` +
      'The owner ends that with `quorate group managers` or `setManagers`.'
    return [{ code: 'still-manager', message }]
  }

  /** The write is done by now, and an error would say that it is not. So a look that fails is a warning too. */
  async #warnAfterwards(look: (view: ChainView) => Promise<Warning[]>): Promise<void> {
    const warnings = await this.#connection.chain
      .view()
      .then(look)
      .catch((error: unknown) => {
        const message = `The change is made, but the group's rules and managers could not be checked. ${messageOf(error)}`
        return [{ code: 'rules-unchecked', message }]
      })
    for (const warning of warnings) this.#connection.warn(warning)
  }
}

function toAccounts(addresses: readonly string[]): string[] {
  return requireSome(toAddresses(addresses, 'Account'), 'accounts')
}

/** Any other option is refused, since a term that is given under another name would make members for good. */
function toUntil(options: { readonly until?: number | bigint | undefined }): number {
  requireObject(options)
  if (options instanceof Date || Object.keys(options).some((name) => name !== 'until')) {
    throw new InvalidInputError('The only option of add is "until".', { remedy: 'Give { until }, in Unix seconds.' })
  }
  const { until } = options
  if (until === undefined) return FOR_GOOD
  const seconds = typeof until === 'bigint' ? Number(until) : until
  // The present in milliseconds is above this bound.
  if (Number.isInteger(seconds) && seconds >= 0 && seconds <= FOR_GOOD) return seconds
  throw new InvalidInputError('The option "until" is not a time in whole Unix seconds.', {
    remedy: 'Date.now() counts milliseconds: divide by 1,000, and round.',
  })
}
