import { setBalance, setCode, takeSnapshot } from '@nomicfoundation/hardhat-network-helpers'
import { expect } from 'chai'
import { toBeHex } from 'ethers'
import { artifacts, config, ethers, run } from 'hardhat'
import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import solc from 'solc'
import { isLibrary, link, placeholderOf } from '../../src/chain/deploy/linking'
import { explore, type ThemeName } from '../contracts/invariants/explore'
import { deployGroupStage, exploreGroups, type GroupInvariantName } from '../contracts/invariants/groups'
import type { InvariantName } from '../contracts/invariants/invariants'
import { deployStage, type Stage } from '../contracts/invariants/stage'
import { dispatcherOf } from '../contracts/upgrading'

interface Fault {
  /** The contract or linked library that gets the mistake. */
  contract: string
  /** A piece of its source, or of a library that it inlines. */
  right: string
  /** What takes its place. This does the same as `right` while `FAULTY` is false. */
  planted: string
  /** The sequences that come across it soonest, if not those of handovers. */
  theme?: ThemeName
}

const skip = (contract: string, right: string): Fault => ({ contract, right, planted: `if (!FAULTY) ${right}` })
const follow = (contract: string, right: string, extra: string): Fault => ({
  contract,
  right,
  planted: `${right} if (FAULTY) ${extra}`,
})
const swap = (contract: string, right: string, wrong: string): Fault => ({
  contract,
  right,
  planted: `(FAULTY ? ${wrong} : ${right})`,
})

const among = (theme: ThemeName, fault: Fault): Fault => ({ ...fault, theme })

/** For each invariant, the mistakes that must break it. */
const FAULTS: Record<InvariantName, Record<string, Fault>> = {
  'the books balance': {
    "a reporter's reward goes to the treasury too": among('faults', swap('Staking', 'penalty - reward', 'penalty')),
    "a latecomer's missed time goes to nobody": skip('FeeEscrow', '$.treasury += earnings.missed;'),
  },
  'no deposit pays out more than it holds': {
    'deferred time is refunded again once it is booked': swap(
      'FeeEscrow',
      'unbooked(earnings, ledger.seats[index])',
      'earnings.deferred',
    ),
    'absent time is both refunded and paid': among(
      'absences',
      skip('FeeEscrow', 'earnings.earned -= earnings.absent;'),
    ),
  },
  'nothing that was claimed or refunded is undone': {
    'a late answer dates the absence back to the summons': among('absences', {
      contract: 'NodeRegistry',
      right: 'history.append(history.deadline, time);',
      planted: 'history.append(FAULTY ? history.summonedAt : history.deadline, time);',
    }),
  },
  'locked means paid': {
    'an answer in time does not stop the clock': among('absences', {
      contract: 'NodeRegistry',
      right: 'if (history.open) total +=',
      planted: 'if (history.open || (FAULTY && history.summonses != 0 && history.endedCount == 0)) total +=',
    }),
    'a seat that returns is not paid for its gap': among(
      'rollbacks',
      skip('Renewals', '_payGap($, ritualId, cohort.depositId, gaps[k], start);'),
    ),
    'a seat that drops out is not noted': among(
      'rollbacks',
      skip('Renewals', 'ritual.note(providers, paid & ~bound, ritual.endTimestamp);'),
    ),
    'one that stays through a handover is paid twice': skip(
      'Handovers',
      '$.feeEscrow.defer(next.depositId, carried & bound, ritual.endTimestamp);',
    ),
    "a handover's latecomer is locked and not paid": skip('Handovers', '$.feeEscrow.admit(cohort.depositId, index);'),
  },
  'nobody is paid twice': {
    'a claim is not booked': skip('FeeEscrow', 'ledger.seats[index].paid += wage;'),
  },
  'stake does not leave while it is bound': {
    'a withdrawal ignores the lock': among(
      'faults',
      swap('Staking', 'Math.max(account.leavingSince, account.lockedUntil)', 'account.leavingSince'),
    ),
  },
  'stake is locked for just the terms that its provider consented to': {
    'a renewal ignores lock limits': swap('Renewals', 'term.occasion == Occasion.Renewal', 'false'),
    'a handover drops declines': swap('Handovers', 'serving.declined != 0', 'false'),
  },
  'a renewer renews only an active, unrevoked ritual that names it': {
    'anyone may renew': skip('Renewals', 'Callers.requireIs(ritual.renewer);'),
  },
  "a retired stamp's damage is bounded": {
    'its penalty does not end its liability': among(
      'faults',
      skip('Adjudicator', '$.nodeRegistry.endLiability(recordId);'),
    ),
  },
  'an honest provider never loses any': {
    'a right fragment counts as wrong': {
      contract: 'Adjudicator',
      right: 'if (_isCorrect(receipt, hints))',
      planted: 'if (_isCorrect(receipt, hints) != FAULTY)',
    },
  },
  "an active ritual's key never changes": {
    'a renewal erases it': follow(
      'Renewals',
      'emit ICoordinator.RitualExtended(ritualId, end, depositId);',
      'delete ritual.published;',
    ),
  },
  'a final revocation never lifts': {
    'it can be lifted': among('faults', {
      contract: 'RevocationRegistry',
      right: 'pure returns (bool) {\n        if (from != Status.Final)',
      planted: 'view returns (bool) { if (FAULTY || from != Status.Final)',
    }),
  },
  'a revoked ritual never serves again, renewed or not': {
    'one that is revoked for good can be renewed': among(
      'faults',
      skip('Renewals', 'revert ICoordinator.CoordinatorRevokedForGood(ritualId);'),
    ),
  },
  'an upgrade or rollback goes through, and changes no view': {
    'an upgrade raises the minimum stake': follow('Staking', '$.exits[address(this)] = [1];', '++$.minimumStake;'),
  },
}

const GROUP_FAULTS: Record<GroupInvariantName, Record<string, Fault>> = {
  'only the owner or a manager changes members': {
    'managers outlast a change of owner': follow('GroupRegistry', 'delete group.pendingOwner;', '--group.generation;'),
  },
  'only the owner bans, rules and names managers, and it changes only by an accepted offer': {
    "a manager has the owner's powers": {
      contract: 'GroupRegistry',
      right: 'if (msg.sender != group.owner) revert',
      planted: 'if (FAULTY) return _managed(groupId); if (msg.sender != group.owner) revert',
    },
  },
  'a ban always wins': {
    'a banned account is put to the rules': skip('GroupRegistry', 'if (entry.banned) return false;'),
  },
  'no rule keeps a member out': {
    'rules replace the members': {
      contract: 'GroupRegistry',
      right: 'if (block.timestamp < entry.until) return true;',
      planted: 'if (block.timestamp < entry.until && !(FAULTY && group.rules.length > 0)) return true;',
    },
  },
  'anyone else is admitted just if it meets a rule': {
    'a revert counts as an answer': swap('GroupRegistry', '!answered || (isContract && answer > 1)', 'false'),
  },
  'a call that costs a group a reader says so in an event': {
    'a removal is silent': skip('GroupRegistry', 'emit MemberRemoved(groupId, account, msg.sender);'),
  },
  'the lists match the state': {
    'a moved account keeps its old position': skip('GroupRegistry', 'group.entries[last].position = position;'),
  },
}

// The compiler is slow, so all mistakes are compiled in at once. Each is switched on by giving an account some ether.
const CASES = Object.entries({ ...FAULTS, ...GROUP_FAULTS })
  .flatMap(([invariant, faults]) =>
    Object.entries(faults).map(([mistake, fault]) => ({ invariant, mistake, ...fault })),
  )
  .map((each, i) => ({ ...each, account: 0xfa0000 + i }))

function readSource(file: string) {
  const ours = join(config.paths.root, file)
  return readFileSync(existsSync(ours) ? ours : require.resolve(file), 'utf8')
}

/** The sources that hold a mistake, by their names. */
function plantAll() {
  const files = readdirSync(config.paths.sources, { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.sol'))
    .map((file) => `contracts/${file}`)
  const sources: Record<string, { content: string }> = {}
  for (const { right, planted, account } of CASES) {
    const places = files.flatMap((file) => Array<string>(readSource(file).split(right).length - 1).fill(file))
    expect(places, `the places of ${right}`).to.have.length(1)
    const content = sources[places[0]]?.content ?? readSource(places[0])
    const switched = planted.replace('FAULTY', `(address(${account}).balance != 0)`)
    sources[places[0]] = { content: content.replace(right, () => switched) }
  }
  return sources
}

/** The unlinked code of each contract that gets a mistake. */
async function compileAll() {
  const names = [...new Set(CASES.map(({ contract }) => contract))]
  const wanted = await Promise.all(names.map((name) => artifacts.readArtifact(name)))
  const sources = plantAll()
  const outputSelection: Record<string, unknown> = {}
  for (const { sourceName, contractName } of wanted) {
    sources[sourceName] ??= { content: readSource(sourceName) }
    outputSelection[sourceName] = { [contractName]: ['evm.deployedBytecode.object'] }
  }
  const settings = { ...config.solidity.compilers[0].settings, outputSelection }
  const input = JSON.stringify({ language: 'Solidity', sources, settings })
  const output = JSON.parse(solc.compile(input, { import: (file: string) => ({ contents: readSource(file) }) }))
  const errors = (output.errors ?? []).filter(({ severity }: any) => severity === 'error')
  expect(errors.map(({ formattedMessage }: any) => formattedMessage).join('\n')).to.equal('')
  return wanted.map(({ sourceName, contractName: name }) => ({
    name,
    code: `0x${output.contracts[sourceName][name].evm.deployedBytecode.object}`,
  }))
}

/** Where the code of a contract, or of one of the Coordinator's libraries, is. */
async function placesOf({ net, proxies }: Stage, name: string) {
  if (name === 'GroupRegistry') return [await dispatcherOf(net, name).implementation()]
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
    for (const { name, code } of await compileAll()) {
      const linked = await link(code, async (library) => (await placesOf(stage, library))[0])
      for (const place of await placesOf(stage, name)) await setCode(place, linked)
    }
  })

  it('finds nothing while every fault is switched off', () => explore(stage, { seed: 1, sequences: 3, shrink: false }))

  async function exploreFor(invariant: string, theme: ThemeName) {
    if (invariant in GROUP_FAULTS) {
      const only = invariant as GroupInvariantName
      return exploreGroups(await deployGroupStage(stage.net), { seed: 1, sequences: 10, only })
    }
    const invariants = [invariant as InvariantName]
    return explore(stage, { seed: 1, sequences: 40, themes: [theme], invariants, shrink: false })
  }

  for (const { invariant, mistake, account, theme = 'handovers' } of CASES) {
    it(`finds that it no longer holds that ${invariant}, if ${mistake}`, async () => {
      const sound = await takeSnapshot()
      try {
        await setBalance(toBeHex(account, 20), 1)
        await expect(exploreFor(invariant, theme)).to.be.rejectedWith(`it no longer holds that ${invariant}`)
      } finally {
        await sound.restore()
      }
    })
  }
})
