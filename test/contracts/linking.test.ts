import { setCode } from '@nomicfoundation/hardhat-network-helpers'
import { expect } from 'chai'
import hre, { artifacts, ethers } from 'hardhat'
import { runs } from '../../scripts/deployment/code'
import { openSession } from '../../scripts/deployment/session'
import { LIBRARIES, placeholderOf } from '../../src/chain/deploy/linking'
import { Coordinator__factory } from '../../src/chain/typechain'
import { network, startRitual, State } from './network'
import { dispatcherOf } from './upgrading'

describe("the Coordinator's library", () => {
  it("is created by the published factory's deploy, which needs only a signer", async () => {
    const net = await network()
    const ritual = await startRitual(net)
    await ritual.deal(0)
    const target = await new Coordinator__factory().connect(net.owner).deploy({ nonce: await net.owner.getNonce() })
    await dispatcherOf(net, 'Coordinator').upgrade(target, '0x')
    await ritual.activate()
    expect(await ritual.state()).to.equal(State.Active)
  })

  for (const library of LIBRARIES) {
    it(`${library} is compared too, when the scripts ask whether the chain runs this checkout`, async () => {
      const target = await dispatcherOf(await network(), 'Coordinator').implementation()
      const session = await openSession(hre)
      expect(await runs(session, target, 'Coordinator')).to.be.true

      const start = (await artifacts.readArtifact('Coordinator')).deployedBytecode.indexOf(placeholderOf(library))
      const address = `0x${(await ethers.provider.getCode(target)).slice(start, start + 40)}`
      await setCode(address, `${await ethers.provider.getCode(address)}00`)
      expect(await runs(session, target, 'Coordinator')).to.be.false
    })
  }
})
