const REDRAW_MS = 100
const CLEAR_LINE = '\r\x1b[K'
const UNITS = ['KiB', 'MiB', 'GiB', 'TiB']
const LONGEST_BAR = 30

export interface Progress {
  readonly position: number
  readonly size: number | undefined
}

type Terminal = Pick<NodeJS.WriteStream, 'isTTY' | 'columns'> & { write(text: string): unknown }

/** Shows how far `progress` has come while `work` runs, at a terminal only, and leaves no trace. */
export async function withProgress<T>(
  progress: Progress,
  work: () => Promise<T>,
  terminal: Terminal = process.stderr,
): Promise<T> {
  if (!terminal.isTTY || process.env.TERM === 'dumb') return work()
  const began = performance.now()
  const draw = (): unknown =>
    terminal.write(CLEAR_LINE + lineFor(progress, performance.now() - began, terminal.columns || 80))
  const timer = setInterval(draw, REDRAW_MS)
  try {
    return await work()
  } finally {
    clearInterval(timer)
    terminal.write(CLEAR_LINE)
  }
}

function lineFor({ position, size }: Progress, elapsedMs: number, columns: number): string {
  const rate = `${inUnits((1000 * position) / elapsedMs)}/s`
  if (!size) return `${inUnits(position)}, ${rate}`.slice(0, columns - 1)
  const part = Math.min(1, position / size)
  const text = `${String(Math.floor(100 * part)).padStart(3)}% of ${inUnits(size)}, ${rate}`
  const width = Math.max(0, Math.min(LONGEST_BAR, columns - 40))
  // The line is cut to the terminal's width, since one that wraps could not be drawn over.
  return `[${'#'.repeat(Math.round(part * width)).padEnd(width)}] ${text}`.slice(0, columns - 1)
}

function inUnits(bytes: number): string {
  const power = Math.min(UNITS.length, Math.max(1, Math.floor(Math.log2(bytes) / 10)))
  return `${(bytes / 1024 ** power).toFixed(1)} ${UNITS[power - 1] ?? ''}`
}
