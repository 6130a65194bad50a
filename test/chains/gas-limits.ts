import { expect } from 'chai'
import { getBytes, type ContractTransaction } from 'ethers'
import { connectContracts } from '../../src/chain/contracts'
import { revertDataOf } from '../../src/chain/errors'
import { deriveNodeKeys } from '../../src/node/keys/keys'
import { encryptKit } from '../../src/threshold/encryption'
import { checkHeader } from '../../src/threshold/header'
import { decodeKit } from '../../src/threshold/kit'
import { appendReceipt, decodeShareReceipt } from '../../src/threshold/receipt'
import { SHARE_SIZE } from '../../src/threshold/share'
import { signCFragReceipt } from '../../src/umbral/receipt'
import { shareEvidence } from '../../src/verify/evidence'
import { g2Times } from '../threshold/support'
import { hintsFor, honestEvidence } from '../umbral/support'
import { RITUAL } from './main-job'
import type { Stage } from './stage'

const SWEEP_STEPS = 200

/** The first member never does wrong, so its work is challenged. */
export function convictsNoHonestNode(stage: Stage) {
  const contracts = () => connectContracts(stage.network(), stage.direct)

  async function firstMember() {
    const [network, { provider, seed }] = [stage.network(), stage.nodes[0]]
    return {
      ...(await deriveNodeKeys(seed, network, 0)),
      recordId: Number(await contracts().NodeRegistry.latestRecordId(provider)),
      domain: { chainId: network.chainId, adjudicator: network.contracts.Adjudicator },
    }
  }

  function outcomeOf(call: ContractTransaction, gasLimit: number) {
    return stage.direct.call({ ...call, from: stage.reporter.address, gasLimit }).then(
      () => 'convicted',
      (error: unknown) => {
        const data = revertDataOf(error) ?? '0x'
        return data === '0x' ? 'out of gas' : contracts().Adjudicator.interface.parseError(data)!.name
      },
    )
  }

  /** All that comes of a challenge, up to twice the gas that acquits. */
  async function outcomesOf(call: ContractTransaction) {
    let enough = 100_000
    while ((await outcomeOf(call, enough)) !== 'AdjudicatorNoFault' && enough < 10_000_000) enough += 50_000
    const outcomes = new Set<string>()
    for (let step = 1; step <= SWEEP_STEPS; step++)
      outcomes.add(await outcomeOf(call, Math.round((2 * enough * step) / SWEEP_STEPS)))
    return [...outcomes]
  }

  describe('at any gas limit', () => {
    it('convicts no honest dealer', async () => {
      const { Adjudicator, Coordinator } = contracts()
      const [{ args }] = await Coordinator.queryFilter(
        Coordinator.filters.TranscriptPosted(RITUAL, stage.nodes[0].provider),
      )
      const call = await Adjudicator.challengeTranscript.populateTransaction(RITUAL, 0, 1, args.transcript)
      expect(await outcomesOf(call))
        .to.include.members(['BLSNotEnoughGas', 'AdjudicatorNoFault'])
        .and.not.include('convicted')
    })

    it('convicts no node of a right share', async () => {
      const { member, stamp, recordId, domain } = await firstMember()
      const { publicKey } = await contracts().Coordinator.getRitual(RITUAL)
      const { header, policy } = decodeKit(
        await encryptKit({ publicKey: getBytes(publicKey), conditions: '{}', message: Uint8Array.of(1) }),
      )
      const released = member.createShare(await checkHeader(header, policy), { index: 0, encryptedShare: g2Times(1n) })
      const share = appendReceipt(released, { ritualId: RITUAL, recordId }, domain, stamp)
      const evidence = shareEvidence(domain, await decodeShareReceipt(share.subarray(SHARE_SIZE), RITUAL, header.u))
      const call = await contracts().Adjudicator.challengeShare.populateTransaction(evidence, evidence.signature)
      expect(await outcomesOf(call))
        .to.include.members(['BLSNotEnoughGas', 'AdjudicatorNoFault'])
        .and.not.include('convicted')
    })

    it('convicts no node of a right cfrag', async () => {
      const { umbralStamp, recordId, domain } = await firstMember()
      const receipt = { ...honestEvidence(), recordId }
      const signature = signCFragReceipt(umbralStamp, domain, receipt)
      const call = await contracts().Adjudicator.challengeCFrag.populateTransaction(
        receipt,
        signature,
        hintsFor(receipt),
      )
      expect(await outcomesOf(call)).to.have.members(['out of gas', 'AdjudicatorNoFault'])
    })
  })
}
