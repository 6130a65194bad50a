import { time } from '@nomicfoundation/hardhat-network-helpers'
import { PARAMETERS } from '../../test/contracts/fixture'
import { createPolicy } from '../../test/contracts/grants'
import { gasOf, type Network } from '../../test/contracts/network'
import { summon } from '../../test/contracts/roll-call'

/** The gas of refunds for a policy of all nodes, the dearest kind of deposit. It leaves every node absent. */
export async function measureRefunds(net: Network): Promise<Record<string, number>> {
  const recordIds = net.nodes.map(({ recordId }) => recordId)
  const { policyId, depositId } = await createPolicy(net, { recordIds })
  const refund = () => gasOf(net.feeEscrow.connect(net.payer).refund(depositId))
  await net.policyManager.connect(net.authority).revokeNode(policyId, 0)
  const nobodyAbsent = await refund()
  const summoning = await gasOf(summon(net, net.nodes))
  await time.increase(2 * PARAMETERS.answerWindow)
  return {
    [`Refund a policy of ${recordIds.length}, nobody absent`]: nobodyAbsent,
    [`Summon ${recordIds.length} providers`]: summoning,
    [`Refund a policy of ${recordIds.length}, all absent`]: await refund(),
  }
}
