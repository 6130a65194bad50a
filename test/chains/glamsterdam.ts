import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { copyFileSync, existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { createInterface } from 'node:readline'

const FOLDER = join(__dirname, 'hardhat3')
const LOCKFILE = join(FOLDER, 'package-lock.json')
/** A copy of the lockfile, written once all of it is installed. */
const INSTALLED = join(FOLDER, 'node_modules/installed-lock.json')
/** What Hardhat 3 needs. */
const OLDEST_NODE = '22.13.0'

/**
 * Starts a chain with Glamsterdam's rules on loopback, for Linux on x64. It funds the same accounts as anvil, mines each
 * transaction at once, and ends with this process at the latest. The first start installs it from the npm registry.
 * @param blockTime Seconds between empty blocks, or 0 for none.
 */
export async function startGlamsterdam({ chainId = 31_337, blockTime = 0 } = {}) {
  requireNewerNode()
  install()
  const child = spawn(process.execPath, ['serve.mjs', JSON.stringify({ chainId, blockTime })], {
    cwd: FOLDER,
    env: { ...process.env, NODE_OPTIONS: '' },
    stdio: ['pipe', 'pipe', 'inherit'],
  })
  const ended = once(child, 'close')
  const rpcUrl = await new Promise<string>((resolve, reject) => {
    createInterface(child.stdout).on('line', (line) => {
      if (line.startsWith('Listening on ')) resolve(line.slice('Listening on '.length))
    })
    ended.then(() => reject(new Error("Glamsterdam's chain did not start.")), reject)
  })
  return {
    rpcUrl,
    chainId,
    async stop() {
      child.stdin.destroy()
      await ended
    },
  }
}

function requireNewerNode() {
  if (process.versions.node.localeCompare(OLDEST_NODE, 'en', { numeric: true }) >= 0) return
  throw new Error(
    `Glamsterdam's chain needs Node ${OLDEST_NODE} or later, and this is ${process.versions.node}. ` +
      'Use a newer one, or put `.ci/with-node 24` before the command.',
  )
}

function install() {
  if (existsSync(INSTALLED) && readFileSync(INSTALLED).equals(readFileSync(LOCKFILE))) return
  execFileSync('npm', ['ci', '--ignore-scripts', '--no-audit', '--no-fund', '--loglevel=error'], { cwd: FOLDER })
  copyFileSync(LOCKFILE, INSTALLED)
}
