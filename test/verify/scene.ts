import { getBytes } from 'ethers'
import { readRitualFacts } from '../../src/chain/audit/facts'
import { Chain } from '../../src/chain/chain'
import { sendPaid } from '../../src/chain/money/fees'
import { Account } from '../../src/chain/send/account'
import { sendCall } from '../../src/chain/send/send'
import { deriveNodeKeys, operatorOf } from '../../src/node/keys/keys'
import { aggregateTranscripts } from '../../src/threshold/aggregate'
import { encryptKit } from '../../src/threshold/encryption'
import { checkHeader } from '../../src/threshold/header'
import { decodeKit } from '../../src/threshold/kit'
import { appendReceipt, decodeShareReceipt } from '../../src/threshold/receipt'
import { SHARE_SIZE } from '../../src/threshold/share'
import { createTranscript } from '../../src/threshold/transcript'
import { signCFragReceipt } from '../../src/umbral/receipt'
import { cfragEvidence, shareEvidence, transcriptEvidence } from '../../src/verify/evidence'
import { startTestDevnet } from '../support/devnet'
import { withShare } from '../threshold/support'
import type { Evidence as CFragFields } from '../umbral/support'

const THRESHOLD = 2

/**
 * A devnet whose nodes are switched off, so that none reports a fault by itself, and a 2-of-4 ritual run with their
 * keys: members 0 and 2 deal rightly, member 1 deals member 3 a wrong share, and member 3 is absent.
 */
async function startScene() {
  const devnet = await startTestDevnet({ nodes: 4, threshold: THRESHOLD, blockTime: 30 })
  try {
    await Promise.all(devnet.nodes.map((node) => node.stop()))
    return await runFaultyRitual(devnet)
  } catch (error) {
    await devnet.stop()
    throw error
  }
}

async function runFaultyRitual(devnet: Awaited<ReturnType<typeof startTestDevnet>>) {
  const { network, authority } = devnet
  const chain = new Chain(network)
  const { Coordinator } = chain.contracts
  const nodes = devnet.nodes.toSorted((a, b) => Number(BigInt(a.provider) - BigInt(b.provider)))
  const providers = nodes.map(({ provider }) => provider)
  const keys = await Promise.all(nodes.map(({ seed }) => deriveNodeKeys(seed, network, 0)))
  const domain = { chainId: network.chainId, adjudicator: network.contracts.Adjudicator }

  async function initiate() {
    const { OpenAuthorizer } = network.contracts
    await sendPaid(chain, new Account(authority), {
      callWith: (fee) =>
        Coordinator.initiateRitual.populateTransaction(
          providers,
          THRESHOLD,
          authority.address,
          86_400,
          OpenAuthorizer,
          fee,
        ),
    })
    return Number(await Coordinator.ritualCount())
  }

  const ritualId = await initiate()
  const context = {
    chainId: network.chainId,
    coordinator: network.contracts.Coordinator,
    ritualId,
    threshold: THRESHOLD,
    keys: keys.map(({ member }) => member.publicKey),
  }
  const dealings = []
  for (const index of [0, 1, 2]) {
    const right = await createTranscript(context, providers[index])
    const transcript = index === 1 ? withShare(right, context, 3) : right
    const call = await Coordinator.postTranscript.populateTransaction(ritualId, index, transcript)
    await sendCall(chain, new Account(operatorOf(nodes[index].seed)), call)
    await devnet.send('anvil_mine', [12])
    dealings.push({ index, dealer: providers[index], transcript })
  }
  await devnet.send('evm_mine', [Number((await Coordinator.getRitual(ritualId)).dealingEnd) + 1])
  const aggregate = await aggregateTranscripts(context, [dealings[0], dealings[2]])
  const posting = await Coordinator.postAggregate.populateTransaction(ritualId, aggregate.dealers, aggregate.points)
  await sendCall(chain, new Account(authority), posting)

  const { facts } = await readRitualFacts(chain, ritualId)
  const kit = await encryptKit({ publicKey: aggregate.publicKey, conditions: '{}', message: Uint8Array.of(1) })
  const { header, policy } = decodeKit(kit)
  const checked = await checkHeader(header, policy)

  /** What member `index` answers for the kit, with the key of member `keyOf`. */
  async function answerOf(index: number, keyOf = index) {
    const { recordId, encryptedShare } = facts.members[index]
    const released = keys[keyOf].member.createShare(checked, { index, encryptedShare: getBytes(encryptedShare!) })
    const share = appendReceipt(released, { ritualId, recordId }, domain, keys[index].stamp)
    const receipt = await decodeShareReceipt(share.subarray(SHARE_SIZE), ritualId, header.u)
    return { share, evidence: shareEvidence(domain, receipt) }
  }

  function cfragSignedBy(index: number, fields: CFragFields) {
    const receipt = { ...fields, recordId: facts.members[index].recordId }
    return cfragEvidence(domain, receipt, signCFragReceipt(keys[index].umbralStamp, domain, receipt))
  }

  const { transcript } = dealings[1]
  return {
    devnet,
    chain,
    providers,
    ritualId,
    dealings,
    aggregate,
    kit,
    wrongTranscript: transcriptEvidence(domain, { ritualId, dealerIndex: 1, memberIndex: 3, transcript }),
    initiate,
    answerOf,
    cfragSignedBy,
  }
}

/** One scene for the enclosing `describe`, put back as it was after each test. */
export function useScene() {
  const scene = {} as Awaited<ReturnType<typeof startScene>>
  let snapshot: unknown
  before(async () => void Object.assign(scene, await startScene()))
  beforeEach(async () => {
    snapshot = await scene.devnet.send('evm_snapshot')
    // The last test's client would wait a moment for the blocks that were undone.
    scene.chain = new Chain(scene.devnet.network)
  })
  afterEach(() => scene.devnet.send('evm_revert', [snapshot]))
  after(() => scene.devnet?.stop())
  return scene
}
