import { Option } from 'commander'
import type { Policy } from '../../../client/policies/policy'
import { table } from '../../output'

export function labelOption(): Option {
  return new Option('--label <text>', 'the name of a set of data').makeOptionMandatory()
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
