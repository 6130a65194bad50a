import { Contract, Interface, ZeroAddress, type JsonFragment } from 'ethers'
import { IDispatcher__factory } from '../../typechain-types/factories/interfaces/IDispatcher__factory'
import { presentIn, type DeployedContracts, type DispatchedName } from '../../src/chain/deploy/plan'
import { addressOf } from '../../src/chain/addresses'
import { table } from '../../src/cli/output'
import { messageOf } from '../../src/common/errors'
import { additionNotice } from './add'
import { runs } from './code'
import { differences, readSettings, type Settings } from './configure'
import { breachesOfOrder, commitNotice, commitsDue } from './order'
import { deployedContracts } from './records'
import { readStandings } from './revisions'
import { switchOnNotice } from './roll-call'
import type { Session } from './session'

export interface ContractStatus {
  readonly address: string
  readonly target: string
  /** What a rollback returns to. */
  readonly previousTarget: string | null
  readonly owner: string
  readonly pendingOwner: string | null
  /** Whether the target's code is this checkout's. */
  readonly current: boolean
  /** The contracts that it relies on or takes orders from, by the view that names them. Null where that view fails. */
  readonly roles: Record<string, string | null>
}

export interface Status {
  readonly chainId: number
  /** It leaves out a contract that has yet to be added. That is no finding. */
  readonly contracts: Partial<Record<DispatchedName, ContractStatus>>
  readonly openAuthorizer: string
  /** Null if a contract does not answer. */
  readonly settings: Settings | null
  /** Every way in which the chain is not what this checkout and its parameters describe. */
  readonly findings: string[]
  /** The contracts whose upgrade has not been committed. That is no finding. */
  readonly commitsDue: DispatchedName[]
  /** What the owner has yet to do. */
  readonly notices: string[]
}

/** Reads everything from the chain. It still reports on a contract whose target has stopped working. */
export async function readStatus(session: Session): Promise<Status> {
  const addresses = await deployedContracts(session)
  const standings = await readStandings(session.provider, addresses)
  const findings = breachesOfOrder(standings)
  const contracts: Status['contracts'] = {}
  for (const name of presentIn(addresses)) {
    const status = (contracts[name] = await contractStatus(session, addresses, name))
    if (!status.current) findings.push(`${name} does not run this checkout's code.`)
    if (!(await runs(session, status.address, 'Dispatcher')))
      findings.push(`${name} is behind another Dispatcher than this checkout's.`)
    if (status.pendingOwner) findings.push(`${name} is on offer to ${status.pendingOwner}.`)
    for (const [view, expected] of rolesIn(addresses)) {
      const holder = status.roles[view]
      if (holder !== undefined && holder !== expected)
        findings.push(`${name}.${view}() ${holder ? `is ${holder}, not ${expected}` : 'fails'}.`)
    }
  }
  if (!(await runs(session, addresses.OpenAuthorizer, 'OpenAuthorizer')))
    findings.push("OpenAuthorizer is not this checkout's.")

  let settings: Settings | null = null
  try {
    settings = await readSettings(session, addresses)
    findings.push(...(await differences(session, addresses)))
  } catch (error) {
    findings.push(`The parameters cannot be read: ${messageOf(error)}`)
  }
  return {
    chainId: session.parameters.chainId,
    contracts,
    openAuthorizer: addresses.OpenAuthorizer,
    settings,
    findings,
    commitsDue: commitsDue(standings),
    notices: [
      commitNotice(standings),
      additionNotice(addresses),
      settings && switchOnNotice(session.parameters, settings),
    ].flatMap((notice) => notice ?? []),
  }
}

export function formatStatus({ chainId, contracts, openAuthorizer, settings, findings, notices }: Status): string {
  const names = new Map(Object.entries(contracts).map(([name, { address }]) => [address, name]))
  const sections = Object.entries(contracts).map(([name, status]) => [
    [name, status.address],
    ['  target', `${status.target} (${status.current ? 'this checkout' : 'other code'})`],
    ['  rolls back to', status.previousTarget ?? 'nothing'],
    ['  owner', status.owner],
    ...Object.entries(status.roles).map(([view, holder]) => [
      `  ${view}`,
      names.get(holder ?? '') ?? holder ?? 'fails',
    ]),
  ])
  const rows = [
    ['Chain', chainId],
    ...sections.flat(),
    ['OpenAuthorizer', openAuthorizer],
    ...Object.entries(settings ?? {}),
  ]
  const verdict = findings.join('\n') || 'The chain agrees with this checkout and its parameters.'
  return [table(rows), verdict, ...notices].join('\n\n')
}

async function contractStatus(
  session: Session,
  addresses: DeployedContracts,
  name: DispatchedName,
): Promise<ContractStatus> {
  const address = addressOf(addresses, name)
  const dispatcher = IDispatcher__factory.connect(address, session.provider)
  const abi = new Interface((await session.hre.artifacts.readArtifact(name)).abi as JsonFragment[])
  const contract = new Contract(address, abi, session.provider)
  const roles: Record<string, string | null> = {}
  for (const [view] of rolesIn(addresses)) {
    if (abi.hasFunction(view))
      roles[view] = await contract
        .getFunction(view)()
        .then(String, () => null)
  }
  const orNull = (account: string): string | null => (account === ZeroAddress ? null : account)
  const target = await dispatcher.implementation()
  return {
    address,
    target,
    previousTarget: orNull(await dispatcher.previousImplementation()),
    owner: await dispatcher.owner(),
    pendingOwner: orNull(await dispatcher.pendingOwner()),
    current: await runs(session, target, name),
    roles,
  }
}

/** A contract names each peer in a view such as `nodeRegistry()`. */
function rolesIn(addresses: DeployedContracts): [view: string, address: string][] {
  return Object.entries(addresses).map(([name, address]) => [name.charAt(0).toLowerCase() + name.slice(1), address])
}
