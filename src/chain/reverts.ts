import { Interface, type JsonFragment } from 'ethers'
import { unlessThrown } from '../common/errors'
import { FACTORIES } from './contracts'
import { ContractError } from './errors'
import { ritualStateOf, STATE_PHRASES } from './read/ritual-state'

/** What happened and what to do. `{0}` stands for the error's first argument; `{0:time}` and `{0:state}` spell it out. */
type Explanation = readonly [message: string, remedy?: string]

const AS_AUTHORITY = "Check the ritual's id, and sign as its authority."

const BAD_INPUT: Readonly<Record<string, Explanation>> = {
  AllowListZeroAddress: ['The zero address cannot be on an allow list.', 'Leave it out.'],
  CoordinatorAuthorizerWithoutCode: [
    'There is no contract at {0}, the authorizer.',
    "Name the network's EncryptorAllowList or OpenAuthorizer, or a contract of your own.",
  ],
  CoordinatorInvalidArgument: ['An address or a window is zero.'],
  CoordinatorInvalidCohortSize: ['A cohort has 2 to 100 members, not {0}.'],
  CoordinatorInvalidDuration: [
    'The ritual would have {0} seconds to run. A duration is above 0, and leaves at most {1} seconds.',
    'Choose a shorter one, and extend the ritual later.',
  ],
  CoordinatorInvalidThreshold: ['The threshold of {1} members is 1 to {1}, not {0}.'],
  CoordinatorInvalidNotice: [
    'A notice of {0} seconds needs a transferable ritual, and must be shorter than the longest duration.',
  ],
  CoordinatorNotTransferable: [
    'Ritual {0} is not transferable.',
    'Only one that was created so can be handed over, until its authority gives that up.',
  ],
  CoordinatorEndsBeforeDue: [
    'The ritual ends at {0:time}, before the handover would fall due at {1:time}.',
    'Extend it first.',
  ],
  CoordinatorHandoverEndsEarlier: [
    "The next cohort's term could end at {0:time}, before the ritual's at {1:time}.",
    'Order a longer duration, or extend the ritual after the handover.',
  ],
  CoordinatorRitualRevoked: ['Ritual {0} is revoked.', 'Lift that first.'],
  CoordinatorTooFewAcceptances: ['Only {0} eligible members of the next cohort have accepted, and it takes {1}.'],
  CoordinatorUnusableKey: ['Nothing can be dealt to the key of member {0} in this ritual.', 'Leave it out.'],
  CoordinatorWrongHandoverState: [
    'The latest handover of ritual {0} does not allow this now.',
    'One order stands at a time, and it can be cancelled only until it falls due. `quorate ritual show {0}` lists them.',
  ],
  CoordinatorTermTooShort: ['A direct ritual lasts at least {1} seconds on this network, not {0}.'],
  CoordinatorUnknownKey: [
    "No ritual of this network has the ciphertext's key.",
    'Use the network under which it was encrypted.',
  ],
  GroupRuleUnusedField: ['The rule for {0} has a minimum or a token id that its kind does not use.', 'Leave that out.'],
  GroupRuleWithoutCode: [
    'There is no contract at {0}, which a rule names.',
    'Give its address on the chain of the network.',
  ],
  GroupRuleZeroMinimum: ['A minimum of 0 of the token {0} would admit everyone.', 'Ask for at least 1.'],
  GroupTermOver: ['A membership cannot end at {0:time}, which has passed.', 'Choose a time in the future.'],
  GroupTooManyRules: ['A group has at most {1} rules, not {0}.', 'Join some of them in a contract of your own.'],
  GroupUnknown: ['There is no group {0} on this network.', 'Check the id and the network file.'],
  GroupZeroAddress: ['The zero address cannot own, manage, join or be banned from a group.'],
  NodeRegistryPeriodTooShort: ['An answer window and a quiet period last at least {1} seconds, not {0}.'],
  NodeRegistryUnknownRecord: ['There is no key record {0}.'],
  NodeRegistryUrlTooLong: ['The URL has {0} bytes, above the limit of {1}.'],
  PolicyManagerInvalidEnd: ['The policy cannot end at {0:time}.', 'Choose a time in the future.'],
  PolicyManagerInvalidThreshold: ['A policy has at most 100 nodes and a threshold of 1 to all, not {0} of {1}.'],
  RevocationZeroAddress: ['The zero address is no reader.', 'To revoke everyone, revoke the scope.'],
  StakingProvidersNotAscending: ['Provider {0} is repeated or out of order.', 'Name each once, in ascending order.'],
}

const REFUSALS: Readonly<Record<string, Explanation>> = {
  AdjudicatorAlreadyConvicted: ['This fault has been punished already.'],
  AdjudicatorInvalidSignature: ['The stamp of key record {0} did not sign this receipt for this deployment.'],
  AdjudicatorNoFault: ["The node's work is right, so there is nothing to punish."],
  AdjudicatorNoLongerLiable: ['Key record {0} is retired, and its stamp can convict no more.'],
  AllowListCapReached: [
    'This administrator may have at most {1} encryptors on the list of ritual {0}.',
    'Remove one, or ask the authority for a higher cap.',
  ],
  AllowListEncryptorBarred: ['The authority of ritual {0} removed {1}.', 'Only the authority can allow it again.'],
  AllowListEncryptorBarredForGood: ['{1} was removed from ritual {0} for good.', 'Encrypt with another account.'],
  AllowListNotAdministrator: [
    '{1} is neither the authority of ritual {0} nor one of its administrators.',
    "Check the ritual's id, and sign as one of them.",
  ],
  AllowListNotAuthority: ['{1} is not the authority of ritual {0}.', AS_AUTHORITY],
  AllowListNotOwnEntry: ['Someone else allowed {1} under ritual {0}.', 'Ask them, or the authority, to remove it.'],
  CoordinatorAlreadyClosed: ['Ritual {0} is closed already.'],
  CoordinatorEndMoved: ['Ritual {0} has been renewed or handed over meanwhile, and now ends at {1:time}.'],
  CoordinatorInvalidSignature: ['Member {0} did not sign this, for this ritual, cohort and terms.'],
  CoordinatorMemberConvicted: ['Member {1} of ritual {0} has been convicted.'],
  CoordinatorNotAMember: ['{1} is no member of ritual {0}.', "Check the ritual's id, and sign as the provider."],
  CoordinatorNotBound: [
    'Member {1} cannot join ritual {0}: its provider is leaving, is under the minimum stake, has retired the key record or declines new terms.',
  ],
  CoordinatorRevokedForGood: ['Ritual {0} was revoked for good, and cannot be renewed.'],
  CoordinatorStillJoinable: [
    'Members that were left out of ritual {0} can join it until {1:time}.',
    'Renew it after that, or once all have joined.',
  ],
  CoordinatorTooFewStay: [
    'Only {0} members stay for this renewal, and it needs {1}.',
    "Try a shorter one, or ask the members' providers. `quorate ritual show` tells who stays at all.",
  ],
  CoordinatorTooLateToJoin: ['It is too late to join ritual {0}.'],
  CoordinatorUnauthorized: [
    '{0} may not do this to the ritual.',
    'Sign as its authority or, to accept it, as the account to which it was offered. A renewer can only renew.',
  ],
  CoordinatorWrongKind: ['Ritual {0} is of the other kind: a direct ritual is finished, and a posted one aggregated.'],
  CoordinatorWrongState: ['This is not possible, since ritual {0} {1:state}.'],
  ERC20InsufficientAllowance: ['{0} may take {1} units of the token, and needs {2}.', 'Approve the amount.'],
  ERC20InsufficientBalance: ['{0} holds {1} units of the token, and needs {2}.', 'Send it tokens, and try again.'],
  FeeEscrowFeeAboveLimit: ['The fee is {0} units of the token, above the limit of {1}.', 'Raise the limit.'],
  FeeEscrowNothingToPay: ['There is nothing to pay out: it has been collected, or none is due.'],
  FeeEscrowUnauthorized: ['{0} did not pay this deposit.', 'Sign as the account that paid.'],
  GroupAccountBanned: ['{1} is banned from group {0}.', 'Leave it out, or have the owner lift the ban first.'],
  GroupAlreadyExists: ['Group {0} exists already.', 'Use it, or choose another salt.'],
  GroupNotManager: ['{1} is neither the owner of group {0} nor one of its managers.', 'Sign as one of them.'],
  GroupNotOffered: ['Group {0} is not on offer to {1}.', 'Have its owner run `quorate group transfer` first.'],
  GroupNotOwner: [
    '{1} is not the owner of group {0}.',
    'Sign as its owner. A manager can only add and remove members.',
  ],
  GroupTooLittleGas: [
    "The call has too little gas to give each of the group's rules {0}.",
    'Use an RPC endpoint that allows a call more gas.',
  ],
  NodeRegistryAlreadyRetired: ['Key record {0} is retired already.'],
  NodeRegistryInvalidAnswer: [
    "The stamp of provider {0}'s current key record did not sign its open summons.",
    'Answer from the node that has the keys of that record.',
  ],
  NodeRegistryKeyTaken: ['This key is already in record {0}.'],
  NodeRegistryNoRecord: ['Provider {0} has registered no keys, or has retired them all.', 'Choose another provider.'],
  NodeRegistryNotOperator: ['{0} is the operator of no provider.', 'Have the provider bond it first.'],
  NodeRegistryNotRetired: ['Key record {0} is not retired, so it takes part in renewals anyway.'],
  NodeRegistryNotSummoned: ['Provider {0} has no open summons.'],
  NodeRegistryRollCallOff: [
    'Roll call is off on this network, so nobody can be summoned.',
    'Its owner can switch it on.',
  ],
  NodeRegistryUnauthorized: ['{0} is not the provider of this key record.', '`quorate stake show` lists its own.'],
  PolicyManagerNodeNotServing: ['Policy {0} has no node {1}, or its part is revoked already.'],
  PolicyManagerNotLive: ['Policy {0} does not exist, has ended or was revoked.'],
  PolicyManagerRecordRetired: ['Key record {0} is retired, and joins no new policy.', 'Grant again.'],
  PolicyManagerSignatureExpired: ['The signature was good until {0:time}.', 'Sign again.'],
  PolicyManagerStillLive: ['Policy {0} is still live.', 'Revoke it before granting it again.'],
  PolicyManagerUnauthorized: ['{0} does not own this policy.', 'Sign as its owner.'],
  RevocationInvalidSignature: ['{0} did not sign this order for this chain and registry.', 'Have it signed again.'],
  RevocationIsFinal: ['The revocation is final, and cannot be lifted.', 'Encrypt the data again to give access.'],
  RevocationNotAuthority: ['{1} is not the authority of ritual {0}.', AS_AUTHORITY],
  RevocationOrderExpired: ['The order could be relayed until {0:time}.', 'Have it signed again.'],
  RevocationWrongNonce: [
    "The order has nonce {1}, and its issuer's next one is {0}.",
    'Relay the earlier orders first. One with a used nonce was relayed or cancelled.',
  ],
  StakingBelowMinimum: ['A stake of {0} units is below the minimum of {1}.'],
  StakingBondNotOffered: [
    'Operator {0} has not offered to act for {1}.',
    'On the node, run `quorate node register --provider` with this address.',
  ],
  StakingLeaving: ['{0} has asked to unstake.', 'To stay, run `quorate stake unstake --cancel`.'],
  StakingNoStake: ['{0} has no stake.', 'Run `quorate stake add` first.'],
  StakingNotLeaving: ['{0} has not asked to unstake.', 'To leave, run `quorate stake unstake` first.'],
  StakingOperatorTaken: ['Operator {0} already acts for {1}.'],
  StakingNotEligible: [
    'Provider {0} is under the minimum stake, is leaving, or has no operator.',
    'Choose another provider.',
  ],
  StakingStillLocked: ['The stake is locked until {0:time}.'],
  TransferAmountDiffers: ['The token delivered {1} units of the {0} that were sent.'],
  UpgradeableNotCommitted: [
    "This network's contracts have been upgraded, and this call works only once their owner has committed the upgrade.",
    'Ask the owner to run `npx hardhat commit`.',
  ],
}

/** This error is declared by hand, because it comes from the contracts' common base, which no interface includes. */
const NOT_COMMITTED = 'error UpgradeableNotCommitted()'

let knownErrors: Interface | undefined

/**
 * Says why a contract reverted with `data`. One contract passes on another's errors, so all of them are known here.
 * @param said The endpoint's words, which are all that tells of a failure such as running out of gas.
 */
export function explainRevert(data: string, said = 'reverted'): ContractError {
  const revert = decode(data)
  if (!revert) {
    const reason = data.length < 10 ? 'without a reason' : `with the unknown error ${data.slice(0, 10)}`
    const message = /revert/i.test(said) ? `The contract reverted ${reason}.` : `The call failed: ${said}.`
    return new ContractError('refused', undefined, [], message, {
      remedy: 'Check that the network file names the right contracts, and that they and Quorate are up to date.',
      data,
    })
  }
  const { name, args } = revert
  const [template, remedy] = BAD_INPUT[name] ?? REFUSALS[name] ?? []
  const message = template ? fill(template, args) : `The contract reverted with ${name}(${args.join(', ')}).`
  return new ContractError(name in BAD_INPUT ? 'bad-input' : 'refused', name, args, message, { remedy, data })
}

function decode(data: string): { name: string; args: unknown[] } | undefined {
  const errors = (knownErrors ??= new Interface([
    NOT_COMMITTED,
    ...Object.values(FACTORIES).flatMap(({ abi }): JsonFragment[] => abi.filter(({ type }) => type === 'error')),
  ]))
  return unlessThrown(() => {
    const error = errors.parseError(data)
    // A string that is not UTF-8 throws only when it is read, which `toArray` does.
    return error ? { name: error.name, args: error.args.toArray() } : undefined
  })
}

function fill(template: string, args: readonly unknown[]): string {
  return template.replace(/\{(\d)(?::(\w+))?\}/g, (_, index: string, form: string | undefined) => {
    const value = args[Number(index)]
    if (form === 'state') return STATE_PHRASES[ritualStateOf(Number(value))]
    return form === 'time' ? new Date(1000 * Number(value)).toJSON() : String(value)
  })
}
