import { InvalidArgumentError, Option } from 'commander'
import type { Policy } from '../../../client/policies/policy'
import { table } from '../../output'

export function labelOption(): Option {
  return new Option('--label <text>', 'the name of a set of data').argParser(requireIntact).makeOptionMandatory()
}

// Node turns every byte of an argument that is not UTF-8 into U+FFFD, which would give different labels one key.
function requireIntact(label: string): string {
  if (label.includes('\ufffd')) throw new InvalidArgumentError('It is not UTF-8. Set your terminal to that encoding.')
  return label
}

export function describePolicy(policy: Policy): string {
  return table([
    ['Policy', policy.id],
    ['State', policy.state],
    ['Expiration', policy.expiration.toISOString()],
    ['Policy key', policy.policyKey],
    ["Alice's key", policy.aliceVerifyingKey],
    ["Bob's key", policy.bobVerifyingKey],
    ['Threshold', `${policy.threshold} of ${policy.nodes.length}`],
    ...policy.nodes.map(({ provider, url, revoked }) => ['Node', `${provider} ${revoked ? '(revoked) ' : ''}${url}`]),
  ])
}
