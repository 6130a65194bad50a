// The built command beside the program `age`. It builds the package, and needs 3 GiB of room for temporary files.
import { spawn } from 'node:child_process'
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { appendFileSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { nativeBalance, serializeCondition } from '../src/conditions'
import { startDevnet } from '../src/devnet'
import { median, report, row, type Row } from './harness'

const ROOT = join(__dirname, '..')
const MIB = 2 ** 20
const GIB = 2 ** 30
const ROUNDS = 3
const MEMORY_LIMIT_MIB = 200
const PIPED_GIB = Number(process.env.PIPED_GIB ?? 10)

// Has the command write down its peak memory as it ends.
const PEAK_RECORDER = `process.on('exit', () =>
  require('node:fs').writeFileSync(process.argv[2] + '.peak', String(process.resourceUsage().maxRSS * 1024)))`
const QUORATE = '"$NODE" --require ./peak.cjs "$MAIN"'
const ENCRYPT = `${QUORATE} encrypt --format age --ritual 1 --condition condition.json`
const DECRYPT = `${QUORATE} decrypt`

type Shell = (line: string) => Promise<number>

/** Each time is that of the whole process: its start, the chain, and for decrypting the nodes. */
export async function filesBenchmark(): Promise<Row[]> {
  const folder = mkdtempSync(join(tmpdir(), 'quorate-bench-'))
  const devnet = await startDevnet({ nodes: 3 })
  try {
    const { network } = devnet
    const write = (name: string, text: string): void => writeFileSync(join(folder, name), text)
    write('network.json', JSON.stringify(network))
    write('condition.json', serializeCondition(nativeBalance({ chain: network.chainId })))
    write('peak.cjs', PEAK_RECORDER)
    const shell = shellIn(folder, {
      ROOT,
      NODE: process.execPath,
      MAIN: join(ROOT, 'dist/src/cli/main.js'),
      QUORATE_NETWORK: 'network.json',
      QUORATE_PRIVATE_KEY: network.accounts[0].privateKey,
    })
    await shell('age-keygen -o key && age-keygen -y key > recipient && cd "$ROOT" && npm run build')
    const peaks = (size: string): Row[] =>
      ['encrypt', 'decrypt'].map((command) =>
        row({
          work: `Files: ${command} ${size}, peak memory`,
          unit: 'MiB',
          ours: Number(readFileSync(join(folder, `${command}.peak`), 'utf8')) / MIB,
          baseline: MEMORY_LIMIT_MIB,
          against: 'the limit',
          target: { timesAtMost: 1 },
        }),
      )

    const block = randomBytes(16 * MIB)
    for (let size = 0; size < GIB; size += block.length) appendFileSync(join(folder, 'plain'), block)
    const rows = [...(await betweenFiles(shell)), ...peaks('1 GiB')]
    // Every byte of it passes through both commands, and none of it touches the disk.
    const zeros = `head -c ${PIPED_GIB * GIB} /dev/zero`
    await shell(`test $(${zeros} | ${ENCRYPT} - --out - | ${DECRYPT} - --out - | wc -c) = ${PIPED_GIB * GIB}`)
    return [...rows, ...peaks(`${PIPED_GIB} GiB in a pipe`)]
  } finally {
    await devnet.stop()
    rmSync(folder, { recursive: true })
  }
}

/** Quorate syncs a file before it gives it its name, so `age` is followed by `sync`. Both decrypt the same file. */
async function betweenFiles(shell: Shell): Promise<Row[]> {
  const race = async (work: string, ours: string, peer: string): Promise<Row> => {
    const sides = [ours, `${peer} && sync out`].map((line) => ({ line, timings: [] as number[] }))
    for (let round = 0; round < ROUNDS; round++) {
      for (const { line, timings } of round % 2 === 0 ? sides : sides.toReversed()) {
        await shell('rm -f out && sync')
        timings.push(await shell(line))
      }
    }
    const [own = NaN, baseline = NaN] = sides.map(({ timings }) => median(timings))
    return row({ work, unit: 'ms', ours: own, baseline, against: 'age', target: { timesBetter: 0.7 } })
  }
  const encrypting = await race('Files: encrypt 1 GiB', `${ENCRYPT} plain --out out`, 'age -R recipient -o out plain')
  await shell(`${ENCRYPT} plain --backup "$(cat recipient)" --out sealed`)
  const decrypting = await race('Files: decrypt 1 GiB', `${DECRYPT} sealed --out out`, 'age -d -i key -o out sealed')
  await shell('cmp plain out')
  return [encrypting, decrypting]
}

/** Runs a line of bash, and tells how many milliseconds it took. */
function shellIn(cwd: string, variables: Record<string, string>): Shell {
  return async (line) => {
    const began = performance.now()
    const env = { ...process.env, ...variables }
    const child = spawn('bash', ['-o', 'pipefail', '-c', line], { cwd, env, stdio: ['ignore', 'ignore', 'pipe'] })
    let errors = ''
    child.stderr.setEncoding('utf8').on('data', (text: string) => (errors += text))
    const [status] = (await once(child, 'close')) as [number | null]
    if (status !== 0) throw new Error(`This failed: ${line}\n${errors}`)
    return performance.now() - began
  }
}

if (require.main === module) void report(filesBenchmark)
