// Runs under `hardhat test`. It compiles dozens of versions of the contracts, which is too slow for the quick tests.
import { loadFixture, setCode } from '@nomicfoundation/hardhat-network-helpers'
import { expect } from 'chai'
import { toBeHex } from 'ethers'
import { artifacts } from 'hardhat'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import solc from 'solc'
import { link } from '../../../src/chain/deploy/linking'
import { DISPATCHED, type DispatchedName } from '../../../src/chain/deploy/plan'
import { createPolicy } from '../../contracts/grants'
import { orderHandover, startTransferable } from '../../contracts/handover'
import { deployNetwork, gasOf, type Network, startRitual } from '../../contracts/network'
import { byName, deployLinked, dispatcherOf, filledNetwork, upgradeAnew } from '../../contracts/upgrading'
import { ROOT } from '../../support/cli'

const CANDIDATE = toBeHex(0x1234, 20)

/** The files that declare a contract's storage, where that is not its own alone. */
const STORAGE_FILES: Partial<Record<DispatchedName, string[]>> = {
  Coordinator: ['contracts/coordination/CoordinatorStorage.sol', 'contracts/coordination/Rituals.sol'],
  NodeRegistry: ['NodeRegistry', 'RollCall', 'Absences'].map((name) => `contracts/staking/${name}.sol`),
}

/** Only libraries read these, and a candidate here is linked to unchanged ones. The layout's snapshot covers them. */
const READ_BY_LIBRARIES = ['laterTerms', 'offenders', 'paidUntil']
/** This struct is never stored. */
const IN_MEMORY = ['Sentence']

const sourceOf = (file: string) => readFileSync(join(ROOT, file.startsWith('@') ? 'node_modules' : '', file), 'utf8')
const fileOf = (name: string) => artifacts.readArtifactSync(name).sourceName

type Edit = (source: string) => string

/** @param edit Is applied to every source, since a struct may be built in another file than its own. */
function compile(name: string, edit: Edit = (source) => source) {
  const file = fileOf(name)
  const read = (path: string) => edit(sourceOf(path))
  // Without the Yul optimizer the Coordinator runs out of stack. The other passes would only take time.
  const optimizer = { enabled: false, details: { yul: name === 'Coordinator' } }
  const settings = {
    evmVersion: 'prague',
    optimizer,
    outputSelection: { [file]: { [name]: ['evm.deployedBytecode.object'] } },
  }
  const input = JSON.stringify({ language: 'Solidity', sources: { [file]: { content: read(file) } }, settings })
  const output = JSON.parse(solc.compile(input, { import: (path: string) => ({ contents: read(path) }) }))
  const failure = output.errors?.find(({ severity }: any) => severity === 'error')
  if (failure) throw new Error(failure.formattedMessage)
  return `0x${output.contracts[file][name].evm.deployedBytecode.object}`
}

/** For each struct, an edit that inserts a field. For each mapping and array, one that moves it alone. */
function* misplacements(declaring: string): Generator<[string, Edit]> {
  for (const [declaration, struct, body] of declaring.matchAll(/struct (\w+) \{(.*?)\n *\}/gs)) {
    if (IN_MEMORY.includes(struct)) continue
    const withBody = (source: string, fields: string) => source.replace(declaration, `struct ${struct} {${fields}\n}`)
    const inserted: Edit = (source) =>
      withBody(source, `uint256 inserted; ${body}`)
        .replace(new RegExp(`\\b${struct}\\((?!\\{)`, 'g'), '$&0, ')
        .replaceAll(` ${struct}({`, '$&inserted: 0, ')
    yield [`a field inserted into ${struct}`, inserted]
    for (const [field, label] of body.matchAll(/(?:mapping\(.*\)|\w+\[\]) (\w+);/g)) {
      if (READ_BY_LIBRARIES.includes(label)) continue
      const fields = `${body.replace(field, 'uint256 vacated;')}\n${field}`
      yield [`${struct}.${label} moved`, (source) => withBody(source, fields)]
    }
  }
}

/** Offers and rewards are deleted once they are taken up, and a seat is blank until its first claim. */
async function networkWithoutOpenEntries() {
  const net = await deployNetwork(3)
  await (await startRitual(net)).activate()
  await net.feeEscrow.connect(net.nodes[0].provider).withdrawReward()
  await handOver(net)
  return net
}

/** The newest key has been handed over, and the newest ritual is a posted one with a transcript. */
async function networkWithBothKinds() {
  const net = await filledNetwork()
  await handOver(net)
  await (await startRitual(net, { threshold: 2, members: net.nodes.slice(0, 3) })).deal(0)
  return net
}

/** Its members stay, so their seats in the newest deposit are deferred. */
async function handOver(net: Network) {
  const { ritualId } = await startTransferable(net)
  await (await orderHandover(net, ritualId, net.nodes.slice(0, 3))).finish()
}

const FIXTURES: Partial<Record<DispatchedName, () => Promise<Network>>> = {
  Staking: networkWithoutOpenEntries,
  FeeEscrow: networkWithoutOpenEntries,
  Coordinator: networkWithBothKinds,
}

for (const name of DISPATCHED) {
  const fixture = FIXTURES[name] ?? filledNetwork

  describe(`the verifyState of ${name}`, function () {
    this.timeout(900_000)

    async function offer(edit?: Edit) {
      const net = await loadFixture(fixture)
      await setCode(
        CANDIDATE,
        await link(compile(name, edit), async (library) => (await deployLinked(library)).getAddress()),
      )
      return { contract: byName(net)[name], upgrade: () => dispatcherOf(net, name).upgrade(CANDIDATE, '0x') }
    }

    it('accepts other code with the same layout', async () => {
      await expect((await offer()).upgrade()).not.to.be.reverted
    })

    for (const file of STORAGE_FILES[name] ?? [fileOf(name)]) {
      for (const [change, edit] of misplacements(sourceOf(file))) {
        it(`refuses code with ${change}`, async () => {
          const { contract, upgrade } = await offer(edit)
          await expect(upgrade()).to.be.revertedWithCustomError(contract, 'UpgradeableStateDiffers')
        })
      }
    }
  })
}

describe('the gas of an upgrade', function () {
  this.timeout(900_000)

  it('is bounded for the largest cohort, and does not grow with the number of entries', async () => {
    const net = await deployNetwork(100)
    const recordIds = net.nodes.map(({ recordId }) => recordId)
    async function addEntries(round: number) {
      const ritual = await startRitual(net, { threshold: 1 })
      await ritual.activate([...net.nodes.keys()].filter((index) => index % 33 === 0))
      await createPolicy(net, { recordIds, labelHash: toBeHex(round, 32) })
      const accounts = net.nodes.map(({ address }) => address)
      await net.allowList.connect(net.authority).authorize(ritual.ritualId, accounts)
      await net.revocationRegistry.revokeBatch(toBeHex(round, 32), accounts, false)
    }
    async function measure() {
      const gas = {} as Record<DispatchedName, number>
      for (const name of DISPATCHED) gas[name] = await gasOf(upgradeAnew(net, name))
      return gas
    }

    // The first deposit is one of the samples, and costs most when all its seats earn.
    await createPolicy(net, { recordIds })
    await addEntries(1)
    const before = await measure()
    for (const round of [2, 3]) await addEntries(round)
    const after = await measure()
    for (const name of DISPATCHED) {
      expect(before[name], name).to.be.below(1_500_000)
      expect(after[name], name).to.be.at.most(before[name] + 1_000)
    }
  })
})
