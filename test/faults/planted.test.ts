import { setCode, takeSnapshot } from '@nomicfoundation/hardhat-network-helpers'
import { expect } from 'chai'
import { artifacts, ethers, run } from 'hardhat'
import solc from 'solc'
import { isLibrary, link, placeholderOf } from '../../src/chain/deploy/linking'
import { explore } from '../contracts/invariants/explore'
import { INVARIANTS, type InvariantName } from '../contracts/invariants/invariants'
import { deployStage, type Stage } from '../contracts/invariants/world'
import { deployLinked } from '../contracts/upgrading'

/** For each invariant: a contract, a piece of its source or of a library that it inlines, and the mistake to put in its place. */
const FAULTS: Record<InvariantName, [contract: string, right: string, wrong: string]> = {
  "each contract's tokens equal what it owes": ['Staking', '$.treasury += penalty - reward;', '$.treasury += penalty;'],
  'nobody is paid twice': ['FeeEscrow', 'ledger.seats[index].paid += wage;', ''],
  'stake does not leave while it is bound': [
    'Staking',
    'Math.max(account.leavingSince, account.lockedUntil)',
    'account.leavingSince',
  ],
  'no stake is locked beyond what its provider dealt for or allows': [
    'Renewals',
    'term.consenting & ~cohort.convicted & ~cohort.declined',
    'Seats.all(cohort.size)',
  ],
  "a retired stamp's damage is bounded": [
    'Adjudicator',
    'if (liableUntil != 0) $.nodeRegistry.endLiability(recordId);',
    '',
  ],
  'a revoked ritual never serves again, renewed or not': [
    'Renewals',
    'if (_isRevokedForGood($, ritualId))',
    'if (false)',
  ],
  'an honest provider never loses any': [
    'Adjudicator',
    'if (_isCorrect(receipt, hints))',
    'if (!_isCorrect(receipt, hints))',
  ],
  "an active ritual's key never changes": [
    'Coordinator',
    'Renewals.renew(_state(), ritualId, duration, maxFee);',
    'Renewals.renew(_state(), ritualId, duration, maxFee); delete _state().rituals[ritualId].published;',
  ],
  'a final revocation never lifts': ['RevocationRegistry', 'if (from != Status.Final) return', 'if (true) return'],
  'an upgrade changes no view': [
    'Staking',
    '$.exits[address(this)] = [1];',
    '$.exits[address(this)] = [1]; ++$.minimumStake;',
  ],
}

async function compileWith(name: string, right: string, wrong: string) {
  const { sourceName } = await artifacts.readArtifact(name)
  const { input } = (await artifacts.getBuildInfo(`${sourceName}:${name}`))!
  const files = Object.keys(input.sources).filter((file) => input.sources[file].content.includes(right))
  expect(files, 'the sources that hold this piece').to.have.length(1)
  const sources = {
    ...input.sources,
    [files[0]]: { content: input.sources[files[0]].content.replace(right, () => wrong) },
  }
  const settings = { ...input.settings, outputSelection: { [sourceName]: { [name]: ['evm.deployedBytecode.object'] } } }
  const output = JSON.parse(solc.compile(JSON.stringify({ ...input, sources, settings })))
  const code = `0x${output.contracts[sourceName][name].evm.deployedBytecode.object}`
  return link(code, async (library) => (await deployLinked(library)).getAddress())
}

/** Where the code of a contract, or of one of the Coordinator's libraries, is. */
async function placesOf({ proxies }: Stage, name: string) {
  const targetsOf = (contract: string) => proxies.find((proxy) => proxy.name === contract)!.targets
  if (!isLibrary(name)) return targetsOf(name)
  const start = (await artifacts.readArtifact('Coordinator')).deployedBytecode.indexOf(placeholderOf(name))
  const codes = await Promise.all(targetsOf('Coordinator').map((target) => ethers.provider.getCode(target)))
  return codes.map((code) => `0x${code.slice(start, start + 40)}`)
}

describe('The invariant test, with a fault planted', function () {
  this.timeout(600_000)
  let stage: Stage
  before(async () => {
    await run('compile', { quiet: true })
    stage = await deployStage()
  })

  for (const invariant of Object.keys(INVARIANTS) as InvariantName[]) {
    it(`finds that it no longer holds that ${invariant}`, async () => {
      const [name, right, wrong] = FAULTS[invariant]
      const code = await compileWith(name, right, wrong)
      const sound = await takeSnapshot()
      try {
        for (const target of await placesOf(stage, name)) await setCode(target, code)
        const exploration = explore(stage, { seed: 1, sequences: 40, invariants: [invariant], shrink: false })
        await expect(exploration).to.be.rejectedWith(`it no longer holds that ${invariant}`)
      } finally {
        await sound.restore()
      }
    })
  }
})
