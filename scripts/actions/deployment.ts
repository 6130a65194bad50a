import type { TransactionReceipt } from 'ethers'
import { TASK_COMPILE } from 'hardhat/builtin-tasks/task-names'
import type { HardhatRuntimeEnvironment, RunSuperFunction } from 'hardhat/types'
import { DISPATCHED, type DispatchedName } from '../../src/chain/deploy/plan'
import { print, printResult } from '../../src/cli/output'
import { InvalidInputError } from '../../src/common/errors'
import { tellOfAdditions } from '../deployment/add'
import { backUpRecords } from '../deployment/backup'
import { applyParameters } from '../deployment/configure'
import { confirm } from '../deployment/confirm'
import { publish } from '../deployment/publish'
import { isDispatched, reconcileRecords } from '../deployment/records'
import { reportRun } from '../deployment/report'
import { tellOfRollCall } from '../deployment/roll-call'
import { openSendingSession, openSession, signerOf, type SendingSession } from '../deployment/session'
import { formatStatus, readStatus } from '../deployment/status'
import { currentRun } from '../deployment/step'
import { commitContracts, rollBack, tellOfDueCommit, upgradeContracts } from '../deployment/upgrade'

type Hre = HardhatRuntimeEnvironment
type FeeFlags = Partial<Record<'gasprice' | 'maxfee' | 'priorityfee', string>>
type DeployFlags = FeeFlags & Record<'reset' | 'silent' | 'yes', boolean>

/** Wraps hardhat-deploy's task. */
export async function deploy(flags: DeployFlags, hre: Hre, runSuper: RunSuperFunction<DeployFlags>): Promise<void> {
  // Before the compiler runs, and before hardhat-deploy meets a missing URL in its own way.
  const session = await openSession(hre)
  await signerOf(hre)
  const receipts: TransactionReceipt[] = []
  currentRun.failure = undefined
  currentRun.yes = flags.yes
  currentRun.options = {
    onMined: (receipt) => receipts.push(receipt),
    fees: {
      gasPrice: wei(flags, 'gasprice'),
      maxFeePerGas: wei(flags, 'maxfee'),
      maxPriorityFeePerGas: wei(flags, 'priorityfee'),
    },
  }
  if (flags.reset && session.persistent) await backUpRecords(session)
  await runSuper().catch((error: unknown) => {
    throw currentRun.failure ?? error
  })
  if (!flags.silent) await reportRun(session, receipts)
}

export async function status(options: { json: boolean }, hre: Hre): Promise<void> {
  const session = await openSession(hre)
  await compile(hre)
  const found = await readStatus(session)
  printResult(options, found, formatStatus(found))
  if (found.findings.length > 0) process.exitCode = 1
}

export async function upgrade(
  options: { contracts: string[]; data?: string; force: boolean },
  hre: Hre,
): Promise<void> {
  const { data, force } = options
  const names = contractNames(options.contracts)
  if (data !== undefined && !/^0x([0-9a-f]{2})*$/i.test(data)) {
    throw new InvalidInputError('--data must be 0x and pairs of hex digits.')
  }
  if ((force || data !== undefined) && names.length !== 1) {
    throw new InvalidInputError('--force and --data apply to one contract.', { remedy: 'Name that contract.' })
  }
  const session = await ownerSession(hre)
  const outdated = await upgradeContracts(session, { names: names.length > 0 ? names : undefined, data, force })
  if (outdated.length === 0) print("Nothing to upgrade: the code on chain is this checkout's.")
  await publish(session)
  await tellOfDueCommit(session)
  await tellOfAdditions(session)
}

export async function commit({ yes }: { yes: boolean }, hre: Hre): Promise<void> {
  const session = await ownerSession(hre)
  const approve = () => confirm(`Commit on ${session.network}? It cannot be rolled back.`)
  const due = await commitContracts(session, hre.network.live && !yes ? approve : undefined)
  if (due.length === 0) print('Nothing to commit.')
  await tellOfRollCall(session, { unasked: due.length > 0 })
}

export async function rollback({ contracts, force }: { contracts: string[]; force: boolean }, hre: Hre): Promise<void> {
  const names = contractNames(contracts)
  const session = await ownerSession(hre)
  await rollBack(session, names, force)
  await publish(session)
  print('Check out the earlier code as well, or the next `hardhat deploy` will upgrade again.')
}

export async function configure({ yes }: { yes: boolean }, hre: Hre): Promise<void> {
  const session = await ownerSession(hre)
  const approve = () => confirm(`Switch roll call on for ${session.network}?`)
  await applyParameters(session, hre.network.live && !yes ? approve : undefined)
}

async function ownerSession(hre: Hre): Promise<SendingSession> {
  const session = await openSendingSession(hre)
  await compile(hre)
  await reconcileRecords(session)
  return session
}

// Even a quiet compiler prints a line, which must not end up in the output of --json.
async function compile(hre: Hre): Promise<void> {
  const { log } = console
  console.log = console.error
  try {
    await hre.run(TASK_COMPILE, { quiet: true })
  } finally {
    console.log = log
  }
}

function contractNames(given: string[]): DispatchedName[] {
  return [...new Set(given)].map((name) => {
    if (isDispatched(name)) return name
    throw new InvalidInputError(`${name} is not behind a Dispatcher.`, {
      remedy: `Name any of ${DISPATCHED.join(', ')}.`,
    })
  })
}

function wei(flags: FeeFlags, name: keyof FeeFlags): bigint | undefined {
  const text = flags[name]
  if (text === undefined) return undefined
  if (!/^\d+$/.test(text)) throw new InvalidInputError(`--${name} must be a whole number of wei.`)
  return BigInt(text)
}
