import { table } from '../src/cli/output'

/** A bound on a row's ratio. */
export type Target =
  /** The peer's figure divided by ours is at least this. */
  | { readonly timesBetter: number }
  /** Our figure divided by the baseline is at most this. */
  | { readonly timesAtMost: number }

export interface Measurement {
  readonly work: string
  readonly unit: string
  readonly ours: number
  /** The figure that ours is held against, and whose it is. Without them ours stands alone. */
  readonly baseline?: number
  readonly against?: string
  /** Without one the row is only reported. */
  readonly target?: Target | undefined
}

export interface Row extends Measurement {
  readonly ratio?: number
  readonly met?: boolean | undefined
}

export type Benchmark = () => Promise<Row[]>

export interface Comparison {
  readonly work: string
  /** Each may be async. */
  readonly ours: () => unknown
  readonly peer: () => unknown
  readonly against: string
  readonly target?: Target
  /** How many timings of each side the median is taken from. */
  readonly rounds?: number
  /** How many calls make one timing, for work that is too short to time alone. */
  readonly batch?: number
}

export function row(measurement: Measurement): Row {
  const { ours, baseline, target } = measurement
  if (baseline === undefined) return measurement
  if (target && 'timesAtMost' in target) {
    return { ...measurement, ratio: ours / baseline, met: ours / baseline <= target.timesAtMost }
  }
  return { ...measurement, ratio: baseline / ours, met: target && baseline / ours >= target.timesBetter }
}

/** Times both sides in turn, so that a busy moment of the machine slows both, and gives their medians per call. */
export async function compare({ ours, peer, rounds = 15, batch = 1, ...labels }: Comparison): Promise<Row> {
  const sides = [ours, peer].map((task) => ({ task, timings: [] as number[] }))
  for (const { task } of sides) await time(task, batch)
  for (let round = 0; round < rounds; round++) {
    // Whoever goes second inherits the other's garbage.
    for (const { task, timings } of round % 2 === 0 ? sides : sides.toReversed()) timings.push(await time(task, batch))
  }
  const [own = NaN, baseline = NaN] = sides.map(({ timings }) => median(timings))
  return row({ ...labels, unit: 'ms', ours: own, baseline })
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b)
  const [low = NaN, high = low] = sorted.slice((sorted.length - 1) >> 1, (sorted.length >> 1) + 1)
  return (low + high) / 2
}

function formatRows(rows: readonly Row[]): string {
  const figure = (value: number, unit: string): string =>
    `${value.toLocaleString('en-US', value < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 })} ${unit}`
  return table([
    ['Work', 'Quorate', 'Baseline', 'Of', 'Ratio', 'Target', ''],
    ...rows.map(({ work, unit, ours, baseline, against, ratio, target, met }) => [
      work,
      figure(ours, unit),
      baseline === undefined ? '' : figure(baseline, unit),
      against ?? '',
      ratio === undefined ? '' : `${ratio.toFixed(2)}×`,
      target ? ('timesBetter' in target ? `≥ ${target.timesBetter}×` : `≤ ${target.timesAtMost}×`) : '',
      met === undefined ? '' : met ? 'met' : 'MISSED',
    ]),
  ])
}

/**
 * Runs benchmarks one after another and prints their rows, as JSON with `--json`. A missed target sets exit status 1.
 * @example if (require.main === module) void report(thresholdBenchmark)
 */
export async function report(...benchmarks: Benchmark[]): Promise<void> {
  const rows: Row[] = []
  // Standard output is for the rows alone. Whatever a compiler or a peer says meanwhile goes to standard error.
  const write = process.stdout.write.bind(process.stdout)
  process.stdout.write = process.stderr.write.bind(process.stderr)
  try {
    for (const benchmark of benchmarks) rows.push(...(await benchmark()))
  } finally {
    process.stdout.write = write
  }
  console.log(process.argv.includes('--json') ? JSON.stringify(rows, undefined, 2) : formatRows(rows))
  if (rows.some(({ met }) => met === false)) process.exitCode = 1
}

async function time(task: () => unknown, batch: number): Promise<number> {
  const start = performance.now()
  for (let call = 0; call < batch; call++) {
    const result = task()
    if (result instanceof Promise) await result
  }
  return (performance.now() - start) / batch
}
