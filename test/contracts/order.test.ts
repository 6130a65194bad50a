import { expect } from 'chai'
import {
  breachesOfOrder,
  commitNotice,
  commitsFor,
  FIRST_RELEASE,
  rollbacksFor,
  SECOND_RELEASE,
  upgradesFor,
  type Standing,
} from '../../scripts/deployment/order'
import { DISPATCHED, UPGRADE_ORDER, type DispatchedName } from '../../src/chain/deploy/plan'

const RELEASED = { revision: SECOND_RELEASE, previous: undefined, committed: 0 }
const UPGRADED = { revision: 1, previous: SECOND_RELEASE, committed: 0 }
const COMMITTED = { revision: 1, previous: undefined, committed: 1 }

type State = Omit<Standing, 'name'>

/** Every contract stands as `usual`, but for the `others`. */
const chain = (usual: State, others: Partial<Record<DispatchedName, Partial<State>>> = {}): Standing[] =>
  UPGRADE_ORDER.map((name) => ({ name, ...usual, ...others[name] }))
const from = (name: DispatchedName) => UPGRADE_ORDER.slice(UPGRADE_ORDER.indexOf(name))

describe('the order of upgrades', () => {
  it('has every contract once', () => {
    expect([...UPGRADE_ORDER, 'GroupRegistry']).to.have.members([...DISPATCHED])
  })

  it('takes along the earlier contracts that are behind, and no others', () => {
    const upgrades = upgradesFor(chain(RELEASED, { Staking: UPGRADED }), ['FeeEscrow', 'NodeRegistry'], 1)
    expect(upgrades).to.deep.equal(['NodeRegistry', 'PolicyManager', 'FeeEscrow'])
    expect(upgradesFor(chain(COMMITTED), ['Coordinator'], 1)).to.deep.equal(['Coordinator'])
  })

  it('is broken by a contract that is ahead of an earlier one, also between the two releases', () => {
    const first = { revision: FIRST_RELEASE }
    const breach = 'Coordinator was upgraded before NodeRegistry, which it needs.'
    expect(breachesOfOrder(chain(RELEASED, { Staking: UPGRADED, Adjudicator: first }))).to.deep.equal([])
    expect(breachesOfOrder(chain(RELEASED, { NodeRegistry: first }))).to.include(breach)
    expect(breachesOfOrder(chain(UPGRADED, { NodeRegistry: RELEASED }))).to.include(breach)
  })

  it('leaves out the GroupRegistry, which holds no other contract back and is held back by none', () => {
    const withGroups = (others: State, groups: State): Standing[] => [
      ...chain(others),
      { name: 'GroupRegistry', ...groups },
    ]
    expect(breachesOfOrder(withGroups(RELEASED, COMMITTED))).to.deep.equal([])
    expect(rollbacksFor(withGroups(UPGRADED, COMMITTED), ['Staking'], false)).to.deep.equal(UPGRADE_ORDER.toReversed())
    expect(upgradesFor(withGroups(RELEASED, COMMITTED), ['GroupRegistry'], 2)).to.deep.equal(['GroupRegistry'])
    const ahead = withGroups(UPGRADED, { revision: 2, previous: 1, committed: 1 })
    expect(rollbacksFor(ahead, ['GroupRegistry'], false)).to.deep.equal(['GroupRegistry'])
    expect(commitsFor(ahead)).to.deep.equal([...UPGRADE_ORDER, 'GroupRegistry'])
  })

  describe('in a rollback', () => {
    it('takes along the later contracts, last first', () => {
      expect(rollbacksFor(chain(UPGRADED), ['FeeEscrow'], false)).to.deep.equal(from('FeeEscrow').toReversed())
      const partly = chain(RELEASED, { Staking: UPGRADED, NodeRegistry: UPGRADED })
      expect(rollbacksFor(partly, ['Staking'], false)).to.deep.equal(['NodeRegistry', 'Staking'])
    })

    it('takes along nothing within one revision, also after the commit', () => {
      expect(rollbacksFor(chain(COMMITTED, { Staking: { previous: 1 } }), ['Staking'], false)).to.deep.equal([
        'Staking',
      ])
    })

    it('needs --force to reach the first release, also for a contract that is taken along', () => {
      const standings = chain(UPGRADED, { Adjudicator: { previous: FIRST_RELEASE } })
      expect(() => rollbacksFor(standings, ['Coordinator'], false)).to.throw('Adjudicator would go back to the first')
      expect(rollbacksFor(standings, ['Coordinator'], true)).to.deep.equal(from('Coordinator').toReversed())
    })

    it('is never broken, even by force', () => {
      for (const Coordinator of [{ previous: 1 }, { previous: undefined }]) {
        const refusal = 'Coordinator needs the present FeeEscrow'
        expect(() => rollbacksFor(chain(UPGRADED, { Coordinator }), ['FeeEscrow'], true)).to.throw(refusal)
      }
      const mixed = chain(UPGRADED, { NodeRegistry: { previous: FIRST_RELEASE } })
      expect(() => rollbacksFor(mixed, ['NodeRegistry'], true)).to.throw('PolicyManager needs the present NodeRegistry')
    })

    it('leaves no committed contract beside the release before', () => {
      const interrupted = chain(UPGRADED, { Staking: COMMITTED })
      expect(() => rollbacksFor(interrupted, ['Coordinator'], true)).to.throw('Staking is committed')
    })
  })

  describe('in a commit', () => {
    it('goes on where an earlier run stopped', () => {
      expect(commitsFor(chain(UPGRADED, { Staking: COMMITTED }))).to.deep.equal(from('NodeRegistry'))
    })

    it('waits for the last upgrade', () => {
      const standings = chain(UPGRADED, { RevocationRegistry: RELEASED })
      expect(() => commitsFor(standings)).to.throw('RevocationRegistry must be upgraded before')
      expect(commitNotice(standings)).to.include('Once all contracts are upgraded')
    })

    it('has nothing to do for a release or a new deployment', () => {
      for (const standings of [chain(RELEASED, { Staking: { revision: FIRST_RELEASE } }), chain(COMMITTED)]) {
        expect([commitsFor(standings), commitNotice(standings)]).to.deep.equal([[], undefined])
      }
    })
  })
})
