import { readFileSync } from 'node:fs'

const REQUIRED_PERCENT = { lines: 100, branches: 95 }

type Summary = Record<'total', Record<string, { pct: number } | undefined>>

const { total } = JSON.parse(readFileSync('coverage/coverage-summary.json', 'utf8')) as Summary
for (const [measure, required] of Object.entries(REQUIRED_PERCENT)) {
  const covered = total[measure]?.pct ?? 0
  if (covered >= required) continue
  console.error(`The tests cover ${covered}% of the contracts' ${measure}, and must cover ${required}%.`)
  process.exitCode = 1
}
