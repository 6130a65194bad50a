import { expect } from 'chai'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { serializeCondition, tokenBalance } from '../../src/conditions'
import type { DevnetNetwork } from '../../src/devnet'
import { runCli, startCli, type RunOptions } from './cli'
import { tempFolder } from './folders'

export type Workspace = ReturnType<typeof workspaceFor>

/** A user's folder, with `network.json` and a condition, `holders.json`, that the first account alone meets. */
export function workspaceFor(network: DevnetNetwork) {
  const cwd = tempFolder()
  const write = (name: string, data: string | Uint8Array) => writeFileSync(join(cwd, name), data)
  write('network.json', JSON.stringify(network))
  write('holders.json', serializeCondition(tokenBalance({ chain: network.chainId, token: network.contracts.Token })))

  /** Runs `quorate LINE --network network.json` with the key of an account, or with none. */
  const run = (line: string, account: number | null = 0, options: RunOptions = {}) =>
    runCli([...line.split(' '), ...(line.includes('--network') ? [] : ['--network', 'network.json'])], {
      cwd,
      ...options,
      env: { QUORATE_PRIVATE_KEY: account === null ? undefined : network.accounts[account].privateKey, ...options.env },
    })

  return {
    cwd,
    write,
    read: (name: string) => readFileSync(join(cwd, name)),
    run,
    /** Runs a command that must end with `status`, and gives what it prints with `--json`. */
    async json(line: string, account: number | null = 0, status = 0) {
      const result = await run(`${line} --json`, account)
      expect(result.status, result.stderr).to.equal(status)
      return JSON.parse(result.stdout)
    },
  }
}

/** Starts `quorate devnet --json`, and resolves once it has printed its first line. */
export async function startDevnetCommand(...args: string[]) {
  const command = startCli(['devnet', '--json', ...args])
  const [line] = await command.printed(/^.*\n/).catch(async (error: unknown) => {
    await command.stop()
    throw error
  })
  const network: DevnetNetwork = JSON.parse(line)
  return { ...command, network, urls: [network.rpcUrl, network.gatewayUrl, ...network.nodes.map(({ url }) => url)] }
}
