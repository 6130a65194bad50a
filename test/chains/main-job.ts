import { expect } from 'chai'
import { Contract, getBytes, parseEther, Wallet } from 'ethers'
import { Account } from '../../src/chain/send/account'
import { sendCall } from '../../src/chain/send/send'
import { DecryptionError } from '../../src/client'
import { nativeBalance } from '../../src/conditions'
import { registerNode } from '../../src/node'
import { deriveNodeKeys, operatorOf } from '../../src/node/keys/keys'
import { planRegistration } from '../../src/node/registration/register'
import { createTranscript } from '../../src/threshold/transcript'
import { signCFragReceipt } from '../../src/umbral/receipt'
import { cfragEvidence } from '../../src/verify/evidence'
import { TestToken__factory } from '../../typechain-types'
import { gasUsedBy } from '../support/gas-used'
import { eventually } from '../support/wait'
import { withShare } from '../threshold/support'
import { flipBit, honestEvidence } from '../umbral/support'
import { MEMBERS, type Stage } from './stage'

export const RITUAL = 1
export const THRESHOLD = 2
const STAKE = parseEther('2000')
const PENALTY = parseEther('100')
const SCOPE = 'members'
const MESSAGE = new TextEncoder().encode('The same on every chain')
/** Which member commits which fault. */
const [HONEST, PROXY, LIAR, DEALER] = [0, 1, 2, 3]
const PATIENCE_MS = 300_000

/** What is needed to deal in a ritual. */
export async function contextOf(stage: Stage, ritualId: number) {
  const { Coordinator, NodeRegistry } = stage.chain().contracts
  const { recordIds, threshold } = await Coordinator.getRitual(ritualId)
  const keys = Array.from(await NodeRegistry.getBlsKeys([...recordIds]), (key) => getBytes(key))
  const { chainId, contracts } = stage.network()
  return { chainId, coordinator: contracts.Coordinator, ritualId, threshold: Number(threshold), keys }
}

/**
 * Takes the stage from a deployment to an upgrade.
 * @param largestCohort The least and the most that `deploy` may report.
 * @param deployFlags Passed to the first `deploy`.
 * @param emulatedProofGas What a key's proof costs extra in contracts that call a stand-in. The check of funds asks the
 * precompile itself, which no emulation can reprice.
 */
export function doesTheMainJob(
  stage: Stage,
  { largestCohort = [100, 100], deployFlags = [] as string[], emulatedProofGas = 0 } = {},
) {
  let kit: Uint8Array
  const read = (reader: { privateKey: string }, checkAll = false) =>
    stage.clientOf(reader).decryptWithReport(kit, { checkAll, timeoutMs: PATIENCE_MS })

  async function expectSlashed(member: number) {
    const { Staking } = stage.chain().contracts
    const stakeOf = async () => (await Staking.getProvider(stage.nodes[member].provider)).stake
    await eventually('the stake has fallen', async () => (await stakeOf()) < STAKE, PATIENCE_MS)
    await stage.settle()
    expect(await stakeOf()).to.equal(STAKE - PENALTY)
  }

  async function expectRevoked() {
    const refusal = await read(stage.reporter, true).catch((error: unknown) => error)
    expect(refusal).to.be.instanceOf(DecryptionError).and.include({ received: 0 })
    expect((refusal as DecryptionError).failures.map(({ code }) => code)).to.include('condition-not-met')
  }

  it('is deployed to, for no more gas than was foreseen', async () => {
    const output = await stage.hardhat('deploy', ...deployFlags)
    const [foreseen, used] = [/up to (\d+) gas/, /This run used (\d+) gas/].map((each) => Number(each.exec(output)![1]))
    expect(foreseen).to.be.within(used, 1.1 * used)
    expect(output).not.to.include('Warning')
    stage.figures.largestCohort = Number(/can aggregate is (\d+)/.exec(output)![1])
    expect(stage.figures.largestCohort).to.be.within(largestCohort[0], largestCohort[1])
    stage.figures.deployment = used
  })

  it('has nodes stake and register, for about the gas that the check of funds foresees', async () => {
    const [network, chain] = [stage.network(), stage.chain()]
    const { mint } = TestToken__factory.connect(network.contracts.Token)
    await stage.startNodes()
    await Promise.all(
      stage.nodes.map(async ({ account, seed, url }) => {
        const provider = new Wallet(account.privateKey)
        await sendCall(chain, new Account(provider), await mint.populateTransaction(provider.address, STAKE))
        await stage.settle()
        const options = { network, seed, url, provider, stake: STAKE }
        const [{ needs }, before] = [await planRegistration(chain, options), await stage.direct.getBlockNumber()]
        await registerNode(options)
        const used = await gasUsedBy(stage.direct, before, provider.address, needs.operator)
        expect(Number(needs.providerGas)).to.be.within(0.6 * used[0], 1.1 * used[0])
        expect(Number(needs.operatorGas) + emulatedProofGas).to.be.within(0.6 * used[1], 1.1 * used[1])
      }),
    )
    await stage.nodes[DEALER].stop()
  })

  it('activates a ritual, in which the nodes convict a dealer of a wrong transcript', async () => {
    await stage.hardhat('mint', '1000')
    await stage.hardhat(
      'ritual',
      '--size',
      `${MEMBERS}`,
      '--threshold',
      `${THRESHOLD}`,
      '--duration',
      '1d',
      '--open',
      '--no-wait',
    )
    const { rituals } = stage.clientOf(stage.deployer)
    await eventually('it shows', async () => (await rituals.count()) === RITUAL)

    const [chain, context, { provider, seed }] = [stage.chain(), await contextOf(stage, RITUAL), stage.nodes[DEALER]]
    const wrong = withShare(await createTranscript(context, provider), context, HONEST)
    const call = await chain.contracts.Coordinator.postTranscript.populateTransaction(RITUAL, DEALER, wrong)
    await sendCall(chain, new Account(operatorOf(seed)), call)
    await rituals.wait(RITUAL, { signal: AbortSignal.timeout(PATIENCE_MS) })
    await expectSlashed(DEALER)
  })

  it('decrypts', async () => {
    const owner = stage.clientOf(stage.deployer)
    const condition = await owner.revocable(nativeBalance({ chain: stage.network().chainId }), { scope: SCOPE })
    kit = await owner.encrypt(MESSAGE, { ritualId: RITUAL, condition })
    expect((await read(stage.reporter)).message).to.deep.equal(MESSAGE)
  })

  it('refuses a revoked reader', async () => {
    await stage.hardhat('revoke', '--scope', SCOPE, stage.reporter.address)
    // An endpoint that lags can hide the revocation from a node for that long.
    await eventually('the reader is refused', () =>
      read(stage.reporter).then(
        () => false,
        () => true,
      ),
    )
    await expectRevoked()
  })

  it('convicts a node of a wrong share', async () => {
    await stage.nodes[LIAR].startLying()
    const { message, evidence } = await read(stage.deployer, true)
    expect(message).to.deep.equal(MESSAGE)
    const { transactionHash } = await stage.clientOf(stage.reporter).challenge(evidence[0])
    await expectSlashed(LIAR)
    await stage.nodes[LIAR].start()
    stage.figures.conviction = Number((await stage.direct.getTransactionReceipt(transactionHash))!.gasUsed)
  })

  it('convicts a node of a wrong cfrag', async () => {
    const [network, { provider, seed }] = [stage.network(), stage.nodes[PROXY]]
    const domain = { chainId: network.chainId, adjudicator: network.contracts.Adjudicator }
    const recordId = Number(await stage.chain().contracts.NodeRegistry.latestRecordId(provider))
    const honest = honestEvidence()
    const receipt = { ...honest, cfrag: flipBit(honest.cfrag, 280), recordId }
    const signature = signCFragReceipt((await deriveNodeKeys(seed, network, 0)).umbralStamp, domain, receipt)
    await stage.clientOf(stage.reporter).challenge(cfragEvidence(domain, receipt, signature))
    await expectSlashed(PROXY)
  })

  it('is upgraded under the running nodes, and keeps who may read', async () => {
    const edition = 'function edition() external pure returns (uint256)'
    stage.checkout.edit('contracts/access/RevocationRegistry.sol', [
      'function initialize(',
      `${edition} { return 2; } function initialize(`,
    ])
    await stage.fund(stage.deployer.address)
    await stage.hardhat('deploy')
    expect(
      await new Contract(stage.network().contracts.RevocationRegistry, [edition], stage.direct).edition(),
    ).to.equal(2n)
    expect((await read(stage.deployer)).message).to.deep.equal(MESSAGE)
    await expectRevoked()
  })
}
