import { branchesOf, typeOf } from '../catalog'
import type { Condition } from '../condition'

export interface Binding {
  /** Whether every way to pass has this check. */
  readonly isBinding: boolean
}

/** What `read` makes of the parts of a parsed condition that it knows, each once. */
export function findChecks<Check extends object>(
  condition: Condition,
  read: (part: Condition) => Check | undefined,
): (Check & Binding)[] {
  const all = (part: Condition): Condition[] => [part, ...branchesOf(part).flatMap((branch) => all(branch.condition))]
  const checks = new Map<string, Check>()
  for (const check of all(condition).map(read)) if (check) checks.set(JSON.stringify(check), check)
  return [...checks].map(([key, check]) => {
    const binds = (part: Condition): boolean =>
      typeOf(part).container?.guarantees(part, binds) ?? JSON.stringify(read(part)) === key
    return { ...check, isBinding: binds(condition) }
  })
}
