import { inspectKit, type Network } from '../client'
import { InvalidInputError, RefusedError } from '../common/errors'
import { type RevocationCheck, revocationChecksIn, scopeOf } from '../conditions/building/revocable'
import { parseCondition } from '../conditions/parse'
import { readKitFile } from './encrypted-input'
import { warn } from './output'

export interface WantedScope {
  readonly scope?: string | undefined
  readonly issuer?: string | undefined
  /** Whether single readers are to be revoked. */
  readonly perReader: boolean
}

/** Gives the scope and issuer whose revocations a kit obeys, and refuses a revocation that would not affect it. */
export async function scopeOfKit(path: string, network: Network, wanted: WantedScope): Promise<RevocationCheck> {
  const condition = parseCondition(inspectKit(await readKitFile(path)).condition)
  const all = revocationChecksIn(condition, network.chainId, network.contracts.RevocationRegistry)
  if (all.length === 0) {
    throw new InvalidInputError(`${path} was not encrypted with --revocable on this network.`, {
      remedy: "The ritual's authority can revoke it for everyone, with `quorate revoke ciphertext`.",
    })
  }
  const listed = (checks: RevocationCheck[], key: 'issuer' | 'scope'): string =>
    [...new Set(checks.map((check) => check[key]))].join(' and ')

  const issued = all.filter(({ issuer }) => issuer === (wanted.issuer ?? issuer))
  if (issued.length === 0) {
    throw new RefusedError(
      `${path} obeys the revocations of ${listed(all, 'issuer')}, not of ${wanted.issuer ?? ''}.`,
      {
        remedy: "Use the issuer's key.",
      },
    )
  }
  const scoped = issued.filter(({ scope }) => wanted.scope === undefined || scope === scopeOf(wanted.scope))
  if (scoped.length === 0) {
    throw new InvalidInputError(`${path} is under the scope ${listed(issued, 'scope')}, which is not the one given.`, {
      remedy: 'Leave the scope out. In a label, capitals count.',
    })
  }
  const fitting = scoped.filter(({ perReader }) => perReader || !wanted.perReader)
  const [found] = fitting
  if (found === undefined) {
    throw new InvalidInputError(`The scope of ${path} can be revoked only as a whole.`, {
      remedy: 'Use `quorate revoke scope`.',
    })
  }
  if (fitting.some(({ scope, issuer }) => scope !== found.scope || issuer !== found.issuer)) {
    throw new InvalidInputError(
      `${path} has several scopes: ${listed(fitting, 'scope')}, of ${listed(fitting, 'issuer')}.`,
      {
        remedy: 'Name the scope as well, and with --check its issuer.',
      },
    )
  }
  if (!fitting.some(({ isBinding }) => isBinding)) {
    warn(`The scope covers only a part of the condition of ${path}. Whoever meets another part still reads.`)
  }
  return found
}
