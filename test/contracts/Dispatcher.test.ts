import { getStorageAt, loadFixture, setCode } from '@nomicfoundation/hardhat-network-helpers'
import { expect } from 'chai'
import { AbiCoder, getCreateAddress, id, toBeHex, toUtf8Bytes, ZeroAddress, zeroPadValue } from 'ethers'
import { ethers } from 'hardhat'
import { Dispatcher__factory } from '../../typechain-types'
import { uncommit } from './upgrading'

const TITLE = toUtf8Bytes('Second edition')
const REVERT_ALWAYS = '0x5f5ffd'

const create = (name: string, args: unknown[] = []): Promise<any> => ethers.deployContract(name, args)

async function notebookBehindDispatcher() {
  const [deployer, owner, stranger] = await ethers.getSigners()
  const first = await create('Notebook')
  const second = await create('NotebookWithTitle')
  const initialization = first.interface.encodeFunctionData('initialize', ['first page'])
  const dispatchers = (await ethers.getContractFactory('Dispatcher', deployer)) as unknown as Dispatcher__factory
  const dispatcher = (await dispatchers.deploy(first, owner, initialization)).connect(owner)
  const notebook = second.attach(dispatcher.target).connect(stranger)
  return { deployer, owner, stranger, first, second, initialization, dispatchers, dispatcher, notebook }
}

describe('Dispatcher', () => {
  let f: Awaited<ReturnType<typeof notebookBehindDispatcher>>
  beforeEach(async () => {
    f = await loadFixture(notebookBehindDispatcher)
  })

  describe('creation', () => {
    it('initializes in the same transaction, and never again', async () => {
      expect(await f.notebook.read(1)).to.equal('first page')
      await expect(f.notebook.initialize('again')).to.be.revertedWithCustomError(f.first, 'InvalidInitialization')
    })

    it('keeps target and owner in the ERC-1967 slots', async () => {
      const slot = (name: string) =>
        getStorageAt(f.dispatcher.target as string, BigInt(id(`eip1967.proxy.${name}`)) - 1n)
      expect(await slot('implementation')).to.equal(zeroPadValue(f.first.target, 32))
      expect(await slot('admin')).to.equal(zeroPadValue(f.owner.address, 32))
      const [announcement] = await f.dispatcher.queryFilter(f.dispatcher.filters.Upgraded())
      expect(announcement.args.implementation).to.equal(f.first)
    })

    it('refuses a target without code, no owner, and no initialization', async () => {
      for (const [target, owner, initialization, error] of [
        [f.stranger, f.owner, f.initialization, 'DispatcherTargetWithoutCode'],
        [f.first, ZeroAddress, f.initialization, 'DispatcherZeroOwner'],
        [f.first, f.owner, '0x', 'DispatcherNotInitialized'],
      ]) {
        await expect(f.dispatchers.deploy(target, owner, initialization)).to.be.revertedWithCustomError(
          f.dispatcher,
          error,
        )
      }
    })

    it('fails if the initializer does', async () => {
      const call = f.first.interface.encodeFunctionData('read', [7])
      await expect(f.dispatchers.deploy(f.first, f.owner, call)).to.be.revertedWithCustomError(
        f.first,
        'NotebookNoSuchPage',
      )
    })
  })

  describe('forwarding', () => {
    it('passes on caller, value and return data, and keeps the state itself', async () => {
      const text = 'a long page '.repeat(100)
      const writing = f.notebook.write(text, { value: 5 })
      await expect(writing).to.emit(f.notebook, 'Paid').withArgs(f.stranger, 5)
      await expect(writing).to.changeEtherBalance(f.dispatcher, 5)
      expect(await f.notebook.read(2)).to.equal(text)
      expect(await f.first.count()).to.equal(0)
    })

    it('passes on a plain payment', async () => {
      await expect(f.stranger.sendTransaction({ to: f.dispatcher, value: 3 }))
        .to.emit(f.notebook, 'Paid')
        .withArgs(f.stranger, 3)
    })

    it('passes on revert data', async () => {
      await expect(f.notebook.read(9)).to.be.revertedWithCustomError(f.first, 'NotebookNoSuchPage').withArgs(9)
    })

    it('forwards neither hook, not even for the owner', async () => {
      for (const caller of [f.owner, f.stranger]) {
        for (const [hook, argument] of [
          ['verifyState', f.second],
          ['finishUpgrade', TITLE],
        ]) {
          await expect(f.notebook.connect(caller)[hook](argument))
            .to.be.revertedWithCustomError(f.dispatcher, 'DispatcherHookNotForwarded')
            .withArgs(f.first.interface.getFunction(hook).selector)
        }
      }
    })

    it("gives the target's owner-only functions to the Dispatcher's owner alone", async () => {
      for (const caller of [f.deployer, f.stranger]) {
        await expect(f.notebook.connect(caller).tearOut())
          .to.be.revertedWithCustomError(f.first, 'UpgradeableNotOwner')
          .withArgs(caller)
      }
      await f.notebook.connect(f.owner).tearOut()
      expect(await f.notebook.count()).to.equal(0)
    })
  })

  describe('the commit', () => {
    /** The notebook between upgrade and commit, with a peer before it and a peer after it. */
    async function upgraded() {
      const peer = async () => f.first.attach((await f.dispatchers.deploy(f.first, f.owner, f.initialization)).target)
      const [earlier, later, target] = [await peer(), await peer(), await create('NotebookWithPeers')]
      const peers = AbiCoder.defaultAbiCoder().encode(['address', 'address'], [earlier.target, later.target])
      await f.dispatcher.upgrade(target, peers)
      const notebook = target.attach(f.dispatcher.target).connect(f.owner)
      await uncommit(notebook)
      return { earlier, later, notebook }
    }

    it('is not needed by a new deployment', async () => {
      expect([await f.notebook.revision(), await f.notebook.committedRevision()]).to.deep.equal([1, 1])
    })

    it("is the owner's, switches the rest on, and ends the way back", async () => {
      const { notebook } = await upgraded()
      await f.dispatcher.transferOwnership(f.stranger)
      expect(await notebook.isCommitted()).to.be.false
      await expect(notebook.burn()).to.be.revertedWithCustomError(notebook, 'UpgradeableNotCommitted')
      await expect(notebook.connect(f.stranger).commit()).to.be.revertedWithCustomError(notebook, 'UpgradeableNotOwner')

      await expect(notebook.commit()).to.emit(notebook, 'Committed').withArgs(1).and.to.emit(notebook, 'SwitchedOn')
      expect(await notebook.isCommitted()).to.be.true
      await notebook.burn()
      await expect(f.dispatcher.rollback()).to.be.revertedWithCustomError(f.dispatcher, 'DispatcherNothingToRollBack')
      expect(await f.dispatcher.pendingOwner()).to.equal(f.stranger)
    })

    it('waits until an earlier peer is committed, and a later one is upgraded', async () => {
      const { earlier, later, notebook } = await upgraded()
      const expectBehind = (peer: unknown) =>
        expect(notebook.commit()).to.be.revertedWithCustomError(notebook, 'UpgradeablePeerBehind').withArgs(peer)
      await uncommit(earlier)
      await uncommit(later)
      await expectBehind(earlier)
      await earlier.connect(f.owner).commit()
      await notebook.commit.staticCall()
      await setCode(later.target, REVERT_ALWAYS)
      await expectBehind(later)
    })
  })

  describe('a target that is called directly', () => {
    it('refuses to initialize', async () => {
      await expect(f.first.initialize('mine')).to.be.revertedWithCustomError(f.first, 'InvalidInitialization')
    })

    it('refuses to change state, and refuses both hooks', async () => {
      const target = f.first.connect(f.owner)
      for (const [method, ...args] of [
        ['write', 'x'],
        ['tearOut'],
        ['verifyState', f.second],
        ['finishUpgrade', TITLE],
      ]) {
        await expect(target[method](...args)).to.be.revertedWithCustomError(target, 'UpgradeableNotDispatched')
      }
    })
  })

  describe('upgrade', () => {
    it('switches the code, keeps the state and runs the migration', async () => {
      await expect(f.dispatcher.upgrade(f.second, TITLE))
        .to.emit(f.dispatcher, 'Upgraded')
        .withArgs(f.second)
        .and.not.to.emit(f.dispatcher, 'UpgradeForced')
      expect(await f.dispatcher.implementation()).to.equal(f.second)
      expect(await f.dispatcher.previousImplementation()).to.equal(f.first)
      expect(await f.notebook.read(1)).to.equal('first page')
      expect(await f.notebook.title()).to.equal('Second edition')
    })

    for (const name of ['NotebookWithInsertedField', 'NotebookInOtherNamespace', 'NotebookWithMovedSlot']) {
      it(`refuses ${name}, and names the view that differs`, async () => {
        await expect(f.dispatcher.upgrade(await create(name), '0x'))
          .to.be.revertedWithCustomError(f.first, 'UpgradeableStateDiffers')
          .withArgs(f.first.interface.encodeFunctionData('count'))
      })
    }

    it('refuses a contract of another kind', async () => {
      await expect(f.dispatcher.upgrade(await create('TestToken'), '0x')).to.be.revertedWithCustomError(
        f.first,
        'UpgradeableStateDiffers',
      )
    })

    for (const method of ['upgrade', 'forceUpgrade'] as const) {
      it(`${method} refuses a target without code, and the current one`, async () => {
        await expect(f.dispatcher[method](f.stranger, '0x')).to.be.revertedWithCustomError(
          f.dispatcher,
          'DispatcherTargetWithoutCode',
        )
        await expect(f.dispatcher[method](f.first, '0x')).to.be.revertedWithCustomError(
          f.dispatcher,
          'DispatcherSameTarget',
        )
      })

      it(`${method} refuses a target whose check fails on itself`, async () => {
        await expect(f.dispatcher[method](await create('NotebookFailingOwnCheck'), '0x')).to.be.revertedWithCustomError(
          f.first,
          'UpgradeableStateUnreadable',
        )
      })

      it(`${method} changes nothing if the migration fails`, async () => {
        await expect(f.dispatcher[method](f.second, '0x')).to.be.revertedWithCustomError(f.first, 'NotebookHookFailed')
        expect(await f.dispatcher.implementation()).to.equal(f.first)
      })
    }

    it('forceUpgrade leaves a target whose check is broken, and says that it was forced', async () => {
      const stubborn = await create('NotebookRefusingSuccessors')
      await f.dispatcher.upgrade(stubborn, '0x')
      await expect(f.dispatcher.upgrade(f.second, TITLE)).to.be.revertedWithCustomError(f.first, 'NotebookHookFailed')
      await expect(f.dispatcher.forceUpgrade(f.second, TITLE))
        .to.emit(f.dispatcher, 'UpgradeForced')
        .withArgs(stubborn, f.second)
      expect(await f.notebook.title()).to.equal('Second edition')
    })
  })

  describe('rollback', () => {
    it('restores the code, but not the state', async () => {
      await f.dispatcher.upgrade(f.second, TITLE)
      await f.notebook.write('written since')
      await expect(f.dispatcher.rollback())
        .to.emit(f.dispatcher, 'RolledBack')
        .withArgs(f.second, f.first)
        .and.to.emit(f.dispatcher, 'Upgraded')
        .withArgs(f.first)
      expect(await f.notebook.read(2)).to.equal('written since')
      await expect(f.notebook.title()).to.be.reverted
    })

    it('goes back one step, once', async () => {
      await expect(f.dispatcher.rollback()).to.be.revertedWithCustomError(f.dispatcher, 'DispatcherNothingToRollBack')
      await f.dispatcher.upgrade(f.second, TITLE)
      await f.dispatcher.upgrade(await create('NotebookWithTitle'), TITLE)
      await f.dispatcher.rollback()
      expect(await f.dispatcher.implementation()).to.equal(f.second)
      await expect(f.dispatcher.rollback()).to.be.revertedWithCustomError(f.dispatcher, 'DispatcherNothingToRollBack')
    })

    it('works from a target that has started to revert on everything', async () => {
      await f.dispatcher.upgrade(f.second, TITLE)
      await setCode(f.second.target, REVERT_ALWAYS)
      await expect(f.notebook.count()).to.be.reverted
      await f.dispatcher.rollback()
      expect(await f.notebook.read(1)).to.equal('first page')
    })
  })

  describe('ownership', () => {
    it('refuses everyone but the owner: the deployer, a stranger and a future owner', async () => {
      const [, , , future] = await ethers.getSigners()
      await f.dispatcher.upgrade(f.second, TITLE)
      await f.dispatcher.transferOwnership(future)
      for (const caller of [f.deployer, f.stranger, future]) {
        const as = f.dispatcher.connect(caller)
        for (const call of [
          () => as.upgrade(f.first, '0x'),
          () => as.forceUpgrade(f.first, '0x'),
          () => as.rollback(),
          () => as.transferOwnership(caller),
        ]) {
          await expect(call()).to.be.revertedWithCustomError(as, 'DispatcherNotOwner').withArgs(caller)
        }
      }
    })

    it('changes hands only when the new owner accepts', async () => {
      await expect(f.dispatcher.transferOwnership(f.stranger))
        .to.emit(f.dispatcher, 'OwnershipTransferStarted')
        .withArgs(f.owner, f.stranger)
      expect(await f.dispatcher.owner()).to.equal(f.owner)
      await expect(f.dispatcher.connect(f.deployer).acceptOwnership()).to.be.revertedWithCustomError(
        f.dispatcher,
        'DispatcherNotPendingOwner',
      )

      await expect(f.dispatcher.connect(f.stranger).acceptOwnership())
        .to.emit(f.dispatcher, 'OwnershipTransferred')
        .withArgs(f.owner, f.stranger)
      expect(await f.dispatcher.pendingOwner()).to.equal(ZeroAddress)
      await expect(f.notebook.connect(f.owner).tearOut()).to.be.revertedWithCustomError(f.first, 'UpgradeableNotOwner')
      await expect(f.notebook.connect(f.stranger).tearOut()).not.to.be.reverted
    })

    it('lets the owner withdraw an offer', async () => {
      await f.dispatcher.transferOwnership(f.stranger)
      await f.dispatcher.transferOwnership(ZeroAddress)
      await expect(f.dispatcher.connect(f.stranger).acceptOwnership()).to.be.revertedWithCustomError(
        f.dispatcher,
        'DispatcherNotPendingOwner',
      )
    })

    it('may lie with a contract', async () => {
      const wallet = await create('OwnedWallet', [f.deployer])
      const abi = f.dispatcher.interface
      await f.dispatcher.transferOwnership(wallet)
      await wallet.execute(f.dispatcher, abi.encodeFunctionData('acceptOwnership'))
      await wallet.execute(f.dispatcher, abi.encodeFunctionData('upgrade', [f.second.target, TITLE]))
      expect(await f.notebook.title()).to.equal('Second edition')
    })
  })

  describe('DispatcherFactory', () => {
    async function blueprints() {
      const factory = getCreateAddress({ from: f.deployer.address, nonce: await f.deployer.getNonce() })
      return [1, 2].map((nonce) => ({
        expected: getCreateAddress({ from: factory, nonce }),
        target: f.first.target,
        initialization: f.first.interface.encodeFunctionData('initialize', [toBeHex(nonce)]),
      }))
    }

    it('creates initialized Dispatchers at addresses that are known beforehand', async () => {
      const planned = await blueprints()
      await create('DispatcherFactory', [f.owner, planned])
      for (const [index, { expected }] of planned.entries()) {
        expect(await Dispatcher__factory.connect(expected, f.owner).owner()).to.equal(f.owner)
        expect(await f.first.attach(expected).read(1)).to.equal(toBeHex(index + 1))
      }
    })

    it('creates nothing if another transaction has taken its nonce', async () => {
      const planned = await blueprints()
      await f.deployer.sendTransaction({ to: f.deployer })
      const factories = await ethers.getContractFactory('DispatcherFactory')
      await expect(factories.deploy(f.owner, planned)).to.be.revertedWithCustomError(
        factories,
        'DispatcherFactoryUnexpectedAddress',
      )
    })
  })
})
