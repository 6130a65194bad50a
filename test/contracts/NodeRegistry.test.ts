import { expect } from 'chai'
import { hexlify, keccak256, ZeroAddress, ZeroHash } from 'ethers'
import { flipped, INVALID_G2, patched } from '../threshold/support'
import { CHAIN_ID, makeKeys, network, startRitual, State, type Network, type TestNode } from './network'

describe('NodeRegistry', () => {
  let net: Network
  let node: TestNode
  let registry: Network['nodeRegistry']
  let fresh: Awaited<ReturnType<typeof makeKeys>>
  const refuses = (call: Promise<unknown>, error: string) => expect(call).to.be.revertedWithCustomError(registry, error)
  beforeEach(async () => {
    net = await network()
    node = net.nodes[0]
    registry = net.nodeRegistry.connect(node.operator)
    fresh = await makeKeys(net, node.address, 'second key')
  })

  it('appends a record, and keeps the older one', async () => {
    await expect(registry.registerKeys(fresh.keys, fresh.proof))
      .to.emit(registry, 'KeysRegistered')
      .withArgs(6, node.address, fresh.stamp.address)
    const [older, newer] = await registry.getRecords([1, 6])
    expect(older.publicKeys.toObject()).to.deep.equal({ ...node.keys, blsKey: hexlify(node.keys.blsKey) })
    expect(newer.publicKeys.toObject()).to.deep.equal({ ...fresh.keys, blsKey: hexlify(fresh.keys.blsKey) })
    expect(await registry.latestRecordId(node.address)).to.equal(6)
    expect(await registry.getRecordIds(node.address, 0, 9)).to.deep.equal([1, 6])
    expect(await registry.recordIdOfKey(keccak256(fresh.keys.blsKey))).to.equal(6)
  })

  it('lets a ritual finish on the record that it pinned', async () => {
    const ritual = await startRitual(net)
    await registry.registerKeys(fresh.keys, fresh.proof)
    await ritual.activate()
    expect(await ritual.state()).to.equal(State.Active)
    expect((await (await startRitual(net)).info()).recordIds).to.deep.equal([6, 2, 3, 4, 5])
  })

  it('refuses a key that is in any record', async () => {
    const proof = node.key.prove({
      chainId: CHAIN_ID,
      nodeRegistry: await registry.getAddress(),
      provider: net.nodes[1].address,
    })
    await refuses(
      registry.connect(net.nodes[1].operator).registerKeys(node.keys, proof),
      'NodeRegistryKeyTaken',
    ).withArgs(1)
  })

  it('refuses a proof that is missing, damaged, or made for another provider, registry or chain', async () => {
    const owner = { chainId: CHAIN_ID, nodeRegistry: await registry.getAddress(), provider: node.address }
    const proofs = [
      '0x',
      flipped(fresh.proof, -1),
      patched(fresh.proof, 0, [0xff]),
      patched(fresh.proof, 32, [0xff]),
      fresh.key.prove({ ...owner, provider: net.nodes[1].address }),
      fresh.key.prove({ ...owner, nodeRegistry: net.stranger.address }),
      fresh.key.prove({ ...owner, chainId: 1 }),
    ]
    for (const proof of proofs) await refuses(registry.registerKeys(fresh.keys, proof), 'NodeRegistryInvalidProof')
  })

  for (const [name, blsKey] of Object.entries(INVALID_G2)) {
    it(`refuses a key ${name}`, async () => {
      await refuses(registry.registerKeys({ ...fresh.keys, blsKey }, fresh.proof), 'BLSOperationFailed')
    })
  }

  it('refuses infinity and malformed keys', async () => {
    for (const change of [
      { blsKey: new Uint8Array(192) },
      { blsKey: fresh.keys.blsKey.subarray(96) },
      { sessionKey: ZeroHash },
      { encryptingKey: ZeroHash },
      { encryptingKey: `0x04${ZeroHash.slice(2)}` },
      { stamp: ZeroAddress },
    ]) {
      await refuses(registry.registerKeys({ ...fresh.keys, ...change }, fresh.proof), 'NodeRegistryMalformedKeys')
    }
  })

  it('keeps a changeable URL of bounded length', async () => {
    await registry.setUrl('https://one.example')
    await expect(registry.setUrl('https://two.example')).to.emit(registry, 'UrlSet')
    expect((await registry.getRecord(1)).url).to.equal('https://two.example')
    expect(await registry.urlOf(node.address)).to.equal('https://two.example')
    await refuses(registry.setUrl('x'.repeat(257)), 'NodeRegistryUrlTooLong')
  })

  it('takes keys and URLs from operators only', async () => {
    const asProvider = registry.connect(node.provider)
    await refuses(asProvider.registerKeys(fresh.keys, fresh.proof), 'NodeRegistryNotOperator')
    await refuses(asProvider.setUrl('https://one.example'), 'NodeRegistryNotOperator')
  })

  it('names a record or provider that it does not know', async () => {
    await refuses(registry.getRecord(6), 'NodeRegistryUnknownRecord').withArgs(6)
    await refuses(registry.pinCohort([net.stranger]), 'NodeRegistryNoRecord').withArgs(net.stranger)
  })
})
