import { expect } from 'chai'
import hre from 'hardhat'
import { incompatibility, layoutOf } from '../../scripts/deployment/layout'
import { committedSnapshot, describeLayout, missingLines, SNAPSHOTTED, takeSnapshot } from '../../scripts/snapshots'

describe('the ABI and storage layout [uninstrumented]', function () {
  this.timeout(600_000)

  for (const contract of SNAPSHOTTED) {
    it(`of ${contract} are those of its snapshot`, async () => {
      const [committed, current] = [await committedSnapshot(hre, contract), await takeSnapshot(hre, contract)]
      expect(missingLines(committed, current), 'removed or changed').to.deep.equal([])
      expect(missingLines(current, committed), 'added: run `npm run snapshot:contracts`').to.deep.equal([])
    })
  }

  async function objectionsTo(successor: string) {
    const [first, next] = [await layoutOf(hre, 'Notebook'), await layoutOf(hre, successor)]
    const lost = missingLines({ abi: [], storage: describeLayout(first) }, { abi: [], storage: describeLayout(next) })
    return { ofSnapshot: lost.join(), ofUpgrade: incompatibility(first, next) }
  }

  it('may gain a field at the end', async () => {
    expect(await objectionsTo('NotebookWithTitle')).to.deep.equal({ ofSnapshot: '', ofUpgrade: undefined })
  })

  for (const [change, successor, reason] of [
    ['gain a field in front', 'NotebookWithInsertedField', 'Inserted `inserted`'],
    ['move to another namespace', 'NotebookInOtherNamespace', 'Deleted namespace'],
  ]) {
    it(`may not ${change}`, async () => {
      const { ofSnapshot, ofUpgrade } = await objectionsTo(successor)
      expect(ofSnapshot).to.include('erc7201:quorate.test.Notebook, slot 0')
      expect(ofUpgrade).to.include(reason)
    })
  }

  it('may not move to another slot under the old name, or be set by a constructor', async () => {
    await expect(layoutOf(hre, 'NotebookWithMovedSlot')).to.be.rejectedWith('its code uses another slot')
    await expect(layoutOf(hre, 'NotebookWithConstructor')).to.be.rejectedWith('not safe behind a proxy')
  })
})
