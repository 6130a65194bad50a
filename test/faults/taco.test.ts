import { randomBytes } from 'node:crypto'
import { subscribe, unsubscribe } from 'node:diagnostics_channel'
import { text } from 'node:stream/consumers'
import { PorterClient } from '@nucypher/shared'
import { conditions, ThresholdMessageKit } from '@nucypher/taco'
import { EIP1271AuthProvider, SingleSignOnEIP4361AuthProvider } from '@nucypher/taco-auth'
import { expect } from 'chai'
import { hashMessage, hexlify, keccak256, Wallet } from 'ethers'
import { inspectKit, Quorate } from '../../src/client'
import { addressList, after as since, revocable, scopeOf, serializeCondition, tokenBalance } from '../../src/conditions'
import {
  IEncryptorAllowList__factory,
  INodeRegistry__factory,
  IRevocationRegistry__factory,
} from '../../typechain-types'
import { startGateway } from '../../src/gateway'
import { deployTestContract } from '../support/contracts'
import { useDevnet } from '../support/devnet'
import { certificate, startHttps } from '../support/https'
import { mined } from '../support/wait'
import { CASES, castOf, HOLDING, type Case, type Stage } from '../interop/conditions'
import { connectTaco, type Taco } from '../interop/taco'

const MESSAGE = 'Meet at the old mill. 🌾'
const DENIED = /Threshold of responses not met.*condition-not-met/
const NOT_AUTHORIZED = /Threshold of responses not met.*not-authorized/

describe('@nucypher/taco 0.6.0 on a devnet', () => {
  const devnet = useDevnet({ nodeOptions: { endpoints: { trustedCertificates: [certificate] } } })
  let taco: Taco
  let stage: Stage
  let echo: Awaited<ReturnType<typeof startHttps>>
  /** Passes for all, and for the holder only. */
  let open: Case, gated: Case

  const ours = (account?: { privateKey: string }) =>
    new Quorate({ network: devnet.network, signer: account && new Wallet(account.privateKey) })
  const read = async (...args: Parameters<Taco['decrypt']>) => (await taco.decrypt(...args)).toString()

  before(async () => {
    echo = await startHttps((request, response) => {
      void text(request).then((body) => {
        const seen = `${request.method} ${request.url} ${request.headers.authorization}`
        response.end(JSON.stringify(body ? { jsonrpc: '2.0', id: 1, result: JSON.parse(body) } : { seen }))
      })
    })
    const [, holder, stranger] = devnet.wallets
    await devnet.mint(holder, HOLDING)
    await devnet.mint(stranger, HOLDING - 1n)
    await devnet.send('anvil_setBalance', [stranger.address, '0x0'])
    const collectible = await deployTestContract('TestCollectible', holder)
    await mined(collectible.mint(holder.address, 7))

    stage = { devnet, collectible: await collectible.getAddress(), endpoint: echo.url }
    taco = await connectTaco(devnet.network)
    open = await CASES.time(stage)
    gated = await CASES.rpc(stage)
  })
  after(() => echo.stop())

  it('works with a direct ritual', async () => {
    const { rituals, allowList } = ours(devnet.authority)
    const { ritualId } = await rituals.create({ size: 3, duration: 86_400, graceMs: 60_000 })
    await allowList.add(ritualId, [devnet.authority.address])
    const kit = await (await connectTaco({ ...devnet.network, ritualId })).encrypt(MESSAGE, open.condition)
    expect(inspectKit(kit).publicKey).to.equal((await rituals.get(ritualId)).publicKey)
    expect(await read(kit, open.admitted)).to.equal(MESSAGE)
  })

  describe('decrypts when the condition holds, and is refused when it does not', () => {
    for (const [name, build] of Object.entries(CASES)) {
      it(name, async () => {
        const { condition, admitted, refused = admitted, unmet, reason = DENIED } = await build(stage)
        const kit = await taco.encrypt(MESSAGE, condition)
        expect(await read(kit, admitted)).to.equal(MESSAGE)
        await expect(read(unmet ? await taco.encrypt(MESSAGE, unmet) : kit, refused)).to.be.rejectedWith(reason)
      })
    }
  })

  describe("shares kits with Quorate's client, both ways", () => {
    for (const [name, build] of Object.entries(CASES)) {
      it(name, async () => {
        const { condition, admitted } = await build(stage)
        const theirs = await taco.encrypt(MESSAGE, condition)
        const opened = await ours(admitted.as).decrypt(theirs, { context: admitted.variables })
        expect(Buffer.from(opened).toString()).to.equal(MESSAGE)

        const options = { ritualId: devnet.ritualId, condition: inspectKit(theirs).condition }
        expect(await read(await ours(devnet.authority).encrypt(MESSAGE, options), admitted)).to.equal(MESSAGE)
      })
    }

    it('an empty message and a large one', async () => {
      const condition = since({ chain: devnet.network.chainId, time: 1_700_000_000 })
      for (const message of [Buffer.alloc(0), randomBytes(300_000)]) {
        const kit = await ours(devnet.authority).encrypt(message, { ritualId: devnet.ritualId, condition })
        expect(message.equals(await taco.decrypt(kit))).to.be.true
        expect(message.equals(await ours().decrypt(await taco.encrypt(message, open.condition)))).to.be.true
      }
    })

    it("but cannot read a condition that only Quorate's client writes", async () => {
      const { holder } = castOf(devnet)
      const options = { ritualId: devnet.ritualId, condition: addressList([holder.address]) }
      const kit = await ours(devnet.authority).encrypt(MESSAGE, options)
      await expect(read(kit, { as: holder })).to.be.rejectedWith(/Invalid condition type/)
    })
  })

  describe('identity', () => {
    it("takes another application's sign-in", async () => {
      const [, holder] = devnet.wallets
      const signIn =
        `shop.example.com wants you to sign in with your Ethereum account:\n${holder.address}\n\n\n` +
        `URI: https://shop.example.com\nVersion: 1\nChain ID: 1\nNonce: 12345678\nIssued At: ${new Date().toISOString()}`
      const proof = await SingleSignOnEIP4361AuthProvider.fromExistingSiweInfo(signIn, await holder.signMessage(signIn))
      expect(await read(await taco.encrypt(MESSAGE, gated.condition), { proof })).to.equal(MESSAGE)
    })

    it('is refused by name with an EIP-1271 proof, which would never expire', async () => {
      const [, holder] = devnet.wallets
      const signature = await holder.signMessage('anything')
      const proof = new EIP1271AuthProvider(holder.address, devnet.network.chainId, hashMessage('anything'), signature)
      await expect(read(await taco.encrypt(MESSAGE, gated.condition), { proof })).to.be.rejectedWith(/EIP-?1271/)
    })
  })

  describe('is refused after the revocation', () => {
    const registry = () =>
      IRevocationRegistry__factory.connect(devnet.network.contracts.RevocationRegistry, devnet.authority)

    it('of a reader, while others still read', async () => {
      const { chainId: chain, contracts } = devnet.network
      const { holder, stranger } = castOf(devnet)
      const options = { chain, registry: contracts.RevocationRegistry, issuer: devnet.authority.address, scope: 'club' }
      const text = serializeCondition(revocable(tokenBalance({ chain, token: contracts.Token }), options))
      const kit = await taco.encrypt(MESSAGE, conditions.conditionExpr.ConditionExpression.fromJSON(text).condition)
      expect(await read(kit, { as: holder })).to.equal(MESSAGE)

      await mined(registry().revoke(scopeOf('club'), holder.address, false))
      await expect(read(kit, { as: holder })).to.be.rejectedWith(DENIED)
      expect(await read(kit, { as: stranger })).to.equal(MESSAGE)
    })

    it('of one ciphertext, while others still open', async () => {
      const [kit, other] = [await taco.encrypt(MESSAGE, open.condition), await taco.encrypt(MESSAGE, open.condition)]
      expect(await read(kit)).to.equal(MESSAGE)
      const headerHash = keccak256(ThresholdMessageKit.fromBytes(kit).ciphertextHeader.toBytes())
      await mined(registry().revokeCiphertexts(devnet.ritualId, [headerHash], true))
      await expect(read(kit)).to.be.rejectedWith(NOT_AUTHORIZED)
      expect(await read(other)).to.equal(MESSAGE)
    })

    it('of the encryptor', async () => {
      const encryptor = devnet.wallets[3]
      const list = IEncryptorAllowList__factory.connect(devnet.network.contracts.EncryptorAllowList, devnet.authority)
      await mined(list.authorize(devnet.ritualId, [encryptor.address]))
      const kit = await taco.encrypt(MESSAGE, open.condition, encryptor)
      expect(await read(kit)).to.equal(MESSAGE)
      await mined(list.deauthorize(devnet.ritualId, [encryptor.address]))
      await expect(read(kit)).to.be.rejectedWith(NOT_AUTHORIZED)
    })

    it('of the ritual, until it is lifted', async () => {
      const kit = await taco.encrypt(MESSAGE, open.condition)
      await mined(registry().revokeRitual(devnet.ritualId, false))
      await expect(read(kit)).to.be.rejectedWith(NOT_AUTHORIZED)
      await mined(registry().liftRitual(devnet.ritualId))
      expect(await read(kit)).to.equal(MESSAGE)
    })
  })

  it('contacts the chain and the gateway, and nothing else', async () => {
    const hosts = new Set<string>()
    const note = ({ request }: any) => hosts.add(request.getHeader('host'))
    subscribe('http.client.request.start', note)
    await read(await taco.encrypt(MESSAGE, gated.condition), gated.admitted)
    unsubscribe('http.client.request.start', note)
    // The gateway runs in this process too, and calls the nodes.
    const { rpcUrl, gatewayUrl, nodes } = devnet.network
    const known = [rpcUrl, gatewayUrl, ...nodes.map(({ url }) => url)].map((url) => new URL(url).host)
    expect([...hosts]).to.have.members(known)
  })

  it("lists nodes through @nucypher/shared's Porter client", async () => {
    const [first, second, third] = devnet.nodes
    const registry = INodeRegistry__factory.connect(devnet.network.contracts.NodeRegistry, devnet.provider)
    const listed = await new PorterClient([devnet.network.gatewayUrl]).getUrsulas(
      2,
      [second.provider] as any,
      [third.provider] as any,
    )
    expect(listed.map(({ checksumAddress, uri }) => [checksumAddress, uri])).to.deep.equal(
      [third, first].map(({ provider, url }) => [provider, url]),
    )
    const { publicKeys } = await registry.getRecord(await registry.latestRecordId(third.provider))
    expect(hexlify(listed[0].encryptingKey.toCompressedBytes())).to.equal(publicKeys.encryptingKey)
  })

  it('fails on a wrong share, and gets past its maker once the chain has convicted it', async () => {
    const [liar, second] = devnet.nodes
    const kit = await taco.encrypt(MESSAGE, open.condition)
    try {
      await Promise.all([liar.startLying(), second.stop()])
      await expect(read(kit)).to.be.rejectedWith(/Ciphertext verification failed/)
      await second.start()
      const { evidence } = await ours().decryptWithReport(kit, { checkAll: true })
      await ours(devnet.authority).challenge(evidence[0])
      // The liar checks nothing, and so is the first to answer. A new gateway knows of the conviction at once.
      const gateway = await startGateway({ network: devnet.network, allow: ['loopback'] })
      const client = await connectTaco({ ...devnet.network, gatewayUrl: gateway.url })
      expect(String(await client.decrypt(kit).finally(() => gateway.stop()))).to.equal(MESSAGE)
    } finally {
      await Promise.all([liar.start(), second.start()])
    }
  })

  it('decrypts with one node off, and with two off is told which and why', async () => {
    const [first, second] = devnet.nodes
    const kit = await taco.encrypt(MESSAGE, open.condition)
    try {
      await first.stop()
      expect(await read(kit)).to.equal(MESSAGE)
      await second.stop()
      const { message } = await read(kit).then(
        () => ({ message: '' }),
        (error: unknown) => error as Error,
      )
      for (const { provider } of [first, second])
        expect(message).to.match(new RegExp(`${provider}":"[^"]+could not be reached`))
    } finally {
      await Promise.all([first.start(), second.start()])
    }
  })
})
