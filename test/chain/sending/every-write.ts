import { expect } from 'chai'
import { BrowserProvider, hexlify, id, JsonRpcSigner, Transaction, Wallet } from 'ethers'
import { pino } from 'pino'
import { Chain } from '../../../src/chain/chain'
import { Sender } from '../../../src/chain/deploy/sender'
import { StakingAccount } from '../../../src/chain/money/staking'
import { mintCall } from '../../../src/chain/money/token'
import { policyIdOf } from '../../../src/chain/read/policies'
import { Account } from '../../../src/chain/send/account'
import { type AnySigner, type Group, type Quorate, RefusedError } from '../../../src/client'
import { Connection } from '../../../src/client/connection'
import { PolicyWriter } from '../../../src/client/policies/policy-writer'
import { Transactions } from '../../../src/node/duties/transactions'
import { Keyring } from '../../../src/node/keys/keyring'
import { ChainRpc } from '../../../src/node/rpc/chain-rpc'
import { Metrics } from '../../../src/node/status/metrics'
import { Store } from '../../../src/node/store/store'
import { SecretKey } from '../../../src/umbral/keys'
import { tempFolder } from '../../support/folders'
import { answerAt } from '../../support/rpc-faults'
import { inSeries, type Interceptor } from '../../support/rpc-proxy'
import { eventually } from '../../support/wait'
import { DAY, type Scene } from './scene'

/** One write, which takes one transaction. */
interface Write {
  /** Defaults to the ritual's authority. */
  by?: () => Wallet
  /** Brings the chain to where the write changes something. */
  given?: () => Promise<unknown>
  run: (signer: AnySigner) => Promise<unknown>
  /** Whether only a key can make it. */
  needsKey?: boolean
}

const SOMEONE = `0x${'22'.repeat(20)}`
const CIPHERTEXT = id('a ciphertext')
const QUIET = { onWarning: () => undefined }

function writesOf(scene: Scene): Record<string, Write> {
  const [member, ritual] = [() => scene.lab.members[0], () => scene.ritualId]
  type Step<T> = (actor: T) => Promise<unknown>
  const byClient = (write: Step<Quorate>, given?: Step<Quorate>): Write => ({
    given: given && (() => given(scene.client())),
    run: (signer) => write(scene.client(signer)),
  })
  const byStaker = (write: Step<StakingAccount>, given?: Step<StakingAccount>, by = () => member().wallet): Write => {
    const open = (signer: AnySigner) => StakingAccount.open(new Chain(scene.network), signer)
    return { by, given: given && (() => open(by()).then(given)), run: (signer) => open(signer).then(write) }
  }
  const byOperator = (write: Step<StakingAccount>) => byStaker(write, undefined, () => member().operator)
  const byAlice = (write: Step<PolicyWriter>, given?: Step<PolicyWriter>): Write => {
    const open = (signer: AnySigner) => new PolicyWriter(new Connection(new Chain(scene.network), new Account(signer)))
    return { given: given && (() => given(open(scene.lab.owner))), run: (signer) => write(open(signer)) }
  }
  let groupId: string
  const inGroup = (write: Step<Group>, given?: Step<Group>): Write => ({
    async given() {
      const group = await scene.client(undefined, QUIET).groups.create()
      groupId = group.id
      await given?.(group)
    },
    run: async (signer) => write(await scene.client(signer, QUIET).groups.get(groupId)),
  })
  const passDays = (days: number) =>
    scene.lab.send('evm_increaseTime', days * DAY).then(() => scene.lab.send('evm_mine'))

  const revokeReaders: Step<Quorate> = (q) => q.revocations.revokeReaders('news', [SOMEONE])
  const revokeScope: Step<Quorate> = (q) => q.revocations.revokeScope('news')
  const revokeKits: Step<Quorate> = (q) => q.revocations.revokeCiphertexts(ritual(), [CIPHERTEXT])
  const revokeRitual: Step<Quorate> = (q) => q.revocations.revokeRitual(ritual())
  const allow: Step<Quorate> = (q) => q.allowList.add(ritual(), [SOMEONE])
  const addMember: Step<Group> = (group) => group.add([SOMEONE])
  const ban: Step<Group> = (group) => group.ban([SOMEONE])
  const offer: Step<Group> = (group) => group.transfer(member().provider)
  const initiate: Step<Quorate> = (q) => q.rituals.initiate({ providers: scene.providers, duration: DAY })
  const failRitual: Step<Quorate> = (q) => initiate(q).then(() => passDays(1))
  const close: Step<Quorate> = (q) => q.rituals.close(ritual() + 1)
  const order: Step<Quorate> = (q) => q.handovers.order(ritual(), { providers: scene.providers })
  const unstake: Step<StakingAccount> = (staker) => staker.requestUnstake()
  const recordId = async () => Number(await scene.lab.registry.latestRecordId(member().provider))
  const alice = SecretKey.random()
  const key = hexlify(alice.publicKey.toBytes())
  const policyId = policyIdOf(key, key, id('a label'))
  const grant: Step<PolicyWriter> = async (writer) => {
    const { lab } = scene
    const keys = { aliceVerifyingKey: key, policyKey: key, bobVerifyingKey: key, bobEncryptingKey: key, precursor: key }
    const parts = [{ recordId: await recordId(), revoked: false }]
    const endTimestamp = (await lab.chain.getBlock('latest'))!.timestamp + DAY
    const terms = { ...keys, id: policyId, owner: lab.owner.address, labelHash: id('a label'), parts, endTimestamp }
    return writer.create({ ...terms, state: 'live', threshold: 1 }, alice)
  }
  let signed: any, retired: number

  return {
    revokeReaders: byClient(revokeReaders),
    liftReaders: byClient((q) => q.revocations.liftReaders('news', [SOMEONE]), revokeReaders),
    revokeScope: byClient(revokeScope),
    liftScope: byClient((q) => q.revocations.liftScope('news'), revokeScope),
    revokeCiphertexts: byClient(revokeKits),
    liftCiphertexts: byClient((q) => q.revocations.liftCiphertexts(ritual(), [CIPHERTEXT]), revokeKits),
    revokeRitual: byClient(revokeRitual),
    liftRitual: byClient((q) => q.revocations.liftRitual(ritual()), revokeRitual),
    relayOrder: byClient(
      (q) => q.revocations.relayOrder(signed),
      async () =>
        (signed = await scene.client(member().wallet).revocations.signOrder({ scope: 'news', everyone: true })),
    ),
    cancelOrder: byClient((q) => q.revocations.cancelOrder()),
    'allowList.add': byClient(allow),
    'allowList.remove': byClient((q) => q.allowList.remove(ritual(), [SOMEONE]), allow),
    setAdministrators: byClient((q) => q.allowList.setAdministrators(ritual(), [SOMEONE], { cap: 1 })),
    'groups.create': byClient((q) => q.groups.create()),
    'group.add': inGroup(addMember),
    'group.remove': inGroup((group) => group.remove([SOMEONE]), addMember),
    'group.ban': inGroup(ban),
    'group.unban': inGroup((group) => group.unban([SOMEONE]), ban),
    'group.setRules': inGroup((group) => {
      const { Token: token } = scene.network.contracts
      return group.setRules([{ token, minimum: 5 }, { contract: token }])
    }),
    'group.setManagers': inGroup((group) => group.setManagers([SOMEONE, member().provider])),
    'group.transfer': inGroup(offer),
    'group.accept': { ...inGroup((group) => group.accept(), offer), by: () => member().wallet },
    'rituals.begin': byClient((q) => q.rituals.begin({ providers: scene.providers, duration: DAY })),
    'rituals.initiate': byClient(initiate),
    'rituals.extend': byClient((q) => q.rituals.extend(ritual(), { duration: DAY })),
    'rituals.close': byClient(close, failRitual),
    'rituals.refund': byClient(
      (q) => q.rituals.refund(ritual() + 1),
      (q) => failRitual(q).then(() => close(q)),
    ),
    'rituals.setRenewer': byClient((q) => q.rituals.setRenewer(ritual(), SOMEONE)),
    'rituals.summon': byClient((q) => q.rituals.summon(ritual(), { all: true })),
    transferAuthority: byClient((q) => q.rituals.transferAuthority(ritual(), SOMEONE)),
    acceptAuthority: {
      ...byClient(
        (q) => q.rituals.acceptAuthority(ritual()),
        (q) => q.rituals.transferAuthority(ritual(), member().provider),
      ),
      by: () => member().wallet,
    },
    'handovers.order': byClient(order),
    'handovers.renounce': byClient((q) => q.handovers.renounce(ritual())),
    'handovers.cancel': {
      // The order is cancelled by a later authority than the one that paid, so that no refund follows.
      ...byClient(
        (q) => q.handovers.cancel(ritual()),
        async (q) => {
          await order(q)
          await q.rituals.transferAuthority(ritual(), member().provider)
          await scene.client(member().wallet).rituals.acceptAuthority(ritual())
        },
      ),
      by: () => member().wallet,
    },
    "Alice's grant": byAlice(grant),
    "Alice's revocation": byAlice((writer) => writer.revoke(policyId), grant),
    "Alice's revocation of a node": byAlice((writer) => writer.revoke(policyId, 0), grant),
    addStake: byStaker((staker) => staker.addStake(5n)),
    bond: byStaker(
      (staker) => staker.bond(scene.relayer.address),
      () => scene.lab.mined(scene.lab.staking.connect(scene.relayer).offerBond(member().provider)),
    ),
    setLockLimits: byStaker((staker) => staker.setLockLimits({ forRenewals: DAY, forPolicies: DAY })),
    declineRenewals: byStaker((staker) => staker.declineRenewals(ritual(), true)),
    retireRecords: byStaker(async (staker) => staker.retireRecords(await recordId())),
    backRetired: byStaker(
      (staker) => staker.backRetired(retired, DAY),
      async (staker) => staker.retireRecords((retired = await recordId())),
    ),
    requestUnstake: byStaker(unstake),
    cancelUnstake: byStaker((staker) => staker.cancelUnstake(), unstake),
    withdraw: byStaker(
      (staker) => staker.withdraw(),
      (staker) => unstake(staker).then(() => passDays(400)),
    ),
    claim: byStaker(
      (staker) => staker.claim(),
      () => passDays(1),
    ),
    offerBond: byStaker(
      (staker) => staker.offerBond(SOMEONE),
      undefined,
      () => scene.lab.owner,
    ),
    setUrl: byOperator((operator) => operator.setUrl('https://node.example')),
    registerKeys: byOperator(async (operator) => {
      const { chainId, contracts } = scene.network
      const { member: bls, session, encrypting, stamp } = await new Keyring(member().seed, scene.network).keys(1)
      const keys = {
        blsKey: bls.publicKey,
        sessionKey: session.publicKey,
        encryptingKey: encrypting.publicKey.toBytes(),
      }
      const proof = bls.prove({ chainId, nodeRegistry: contracts.NodeRegistry, provider: member().provider })
      return operator.registerKeys({ ...keys, stamp: stamp.address }, proof)
    }),

    "a deployment's call": {
      async run(signer) {
        const connected =
          signer instanceof Wallet
            ? signer.connect(new Chain(scene.network).provider)
            : new JsonRpcSigner(new BrowserProvider(signer as any), scene.lab.owner.address)
        return (await Sender.open(connected)).send('Minting', mintCall(scene.network, SOMEONE, 1n))
      },
    },
    "a deployment's creation": {
      needsKey: true,
      async run(signer) {
        const sender = await Sender.open((signer as Wallet).connect(new Chain(scene.network).provider))
        const address = sender.nextAddress
        expect(await sender.send('The creation', { data: '0x5f5ff3' })).to.include({ contractAddress: address })
      },
    },
    "a node's transaction": {
      needsKey: true,
      by: () => member().operator,
      run: (key) => sendAsNode(scene, key as Wallet),
    },
  }
}

/** Submits a call, and settles as a node's duty does, until the queue is empty. */
async function sendAsNode({ network }: Scene, operator: Wallet) {
  const rpc = new ChainRpc(network.chainId, [network.rpcUrl], { rpcTimeoutMs: 30_000, maxHeadAgeSeconds: 3600 })
  const store = await Store.open(tempFolder(), 'a deployment')
  try {
    const settings = { resendSeconds: 60, maxFeeGwei: 500, logger: pino({ level: 'silent' }), metrics: new Metrics() }
    const transactions = new Transactions(rpc, operator, store, settings)
    await transactions.submit('mint', mintCall(network, SOMEONE, 1n), await rpc.snapshot())
    await eventually('it is settled', async () => {
      await transactions.settle(await rpc.snapshot())
      return transactions.pending.length === 0
    })
  } finally {
    rpc.close()
    await store.close()
  }
}

/** What goes wrong between a key and the chain. `strike` is called when it has. */
const FAULTS: Record<string, (strike: () => void, key: Wallet, scene: Scene) => Interceptor> = {
  'a lost answer':
    (strike) =>
    async ({ method }, forward) =>
      method === 'eth_sendRawTransaction'
        ? forward()
            .then(strike)
            .then(() => ({ status: 502 }))
        : undefined,

  'a failed poll': (strike) => {
    let polls = 0
    return ({ method }) => {
      if (method !== 'eth_getTransactionReceipt' || polls++ > 0) return undefined
      strike()
      // The RPC layer does not ask again after this status, so the failure reaches the sender.
      return { status: 401 }
    }
  },

  'a replacement':
    (strike, key) =>
    async ({ method, params }, forward) => {
      if (method !== 'eth_sendRawTransaction') return undefined
      const first = Transaction.from(params[0])
      const higher = { maxFeePerGas: 2n * first.maxFeePerGas!, maxPriorityFeePerGas: 2n * first.maxPriorityFeePerGas! }
      const copy = { ...first.toJSON(), sig: undefined, ...higher }
      await forward({ method, params: [await key.signTransaction(copy)] })
      strike()
      return { result: first.hash }
    },

  // The block shows only at the third look at the head. A write that ends before that has not met this fault.
  'an early receipt': (strike, _, { lab }) => {
    let head: number | undefined
    let looks = 0
    return async (call, forward) => {
      if (call.method === 'eth_sendRawTransaction') head = Number(await lab.send('eth_blockNumber'))
      if (head === undefined) return undefined
      if (call.method !== 'eth_getBlockByNumber' || ++looks < 3)
        return looks < 3 ? answerAt(head, call, forward) : undefined
      strike()
      return undefined
    }
  },
}

/** Two faults share a run, which halves the time. */
const PAIRS = [
  ['a lost answer', 'a failed poll'],
  ['a replacement', 'an early receipt'],
]

export function describeEveryWrite(scene: Scene) {
  for (const [name, { by = () => scene.lab.owner, given, run, needsKey }] of Object.entries(writesOf(scene))) {
    describe(name, () => {
      beforeEach(() => given?.())

      for (const faults of PAIRS) {
        it(`is done once, despite ${faults.join(' and ')}`, async () => {
          const [key, { chain }] = [by(), scene.lab]
          const nonce = await chain.getTransactionCount(key)
          const struck = new Set<string>()
          scene.proxy.intercept = inSeries(...faults.map((fault) => FAULTS[fault](() => struck.add(fault), key, scene)))
          await run(key)
          expect([...struck]).to.have.members(faults)
          expect(await chain.getTransactionCount(key, 'pending')).to.equal(nonce + 1)
          const [hash] = (await chain.getBlock('latest'))!.transactions
          expect(await chain.getTransactionReceipt(hash)).to.include({ from: key.address, status: 1 })
        })
      }

      if (needsKey) return
      it("is refused if it fails inside a wallet's transaction, and done if it does not", async () => {
        const failing = await scene.safeAt(by().address, { gasForCall: 1_000 })
        await expect(run(failing)).to.be.rejectedWith(RefusedError, "failed inside the wallet's transaction")
        const safe = await scene.safeAt(by().address)
        await run(safe)
        expect(safe.requests).to.have.length(1)
      })
    })
  }
}
