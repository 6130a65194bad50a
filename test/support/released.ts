// The last release's real code, taken from this repository's history. It runs on this checkout's node_modules, so a
// package that it needs stays in package.json for as long as it is the last release.
import { execFileSync } from 'node:child_process'
import { existsSync, readFileSync, symlinkSync } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { ROOT } from './cli'
import type { TestDevnet } from './devnet'
import { tempFolder } from './folders'

export const LAST_RELEASE = '9af4e05'

const FILES = ['src', 'typechain-types', 'package.json', 'tsconfig.json']

let root: string | undefined

function unpackRelease() {
  const folder = tempFolder()
  try {
    execFileSync('git', ['archive', '--output', join(folder, 'release.tar'), LAST_RELEASE, ...FILES], {
      cwd: ROOT,
      stdio: 'pipe',
    })
  } catch (cause) {
    const remedy = 'Run it in a clone with the whole history: `git fetch --unshallow`.'
    throw new Error(`This test runs the code of commit ${LAST_RELEASE}, which git cannot find. ${remedy}`, { cause })
  }
  execFileSync('tar', ['-xf', 'release.tar'], { cwd: folder })
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'))

  const { dependencies } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'))
  const missing = Object.keys(dependencies).filter((name) => !existsSync(join(ROOT, 'node_modules', name)))
  if (missing.length > 0) throw new Error(`The last release needs ${missing.join(', ')}. Keep them as devDependencies.`)
  return folder
}

/**
 * A module of the last release, by the path that it had then.
 * @example const { Quorate } = released('src/client')
 */
export function released(module: string) {
  root ??= unpackRelease()
  return createRequire(__filename)(join(root, module))
}

/**
 * Replaces a node of the devnet with the last release's, which has the same keys and URL and a process of its own.
 * Stop it before the devnet, or before the node's own `start()`.
 * @param nodeOptions As that release's `startNode` takes them.
 */
export async function startReleasedNode({ network, nodes }: TestDevnet, index: number, nodeOptions = {}) {
  const { account, url } = nodes[index]
  const { chainId, rpcUrl, contracts } = network
  const launch = released('src/devnet/options').launchOf(
    { nodeOptions },
    { network: { chainId, rpcUrl, contracts }, account, size: nodes.length, clockLag: 0, dataDir: tempFolder() },
  )
  await nodes[index].stop()
  const listen = { port: Number(new URL(url).port) }
  const running: Promise<{ url: string; stop(): Promise<void> }> = released('src/devnet/node-fork').launchProcess({
    ...launch,
    listen,
  })
  return running
}
