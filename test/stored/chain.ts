// The chains that the releases left behind: each release's deploy scripts made the contracts, with v1/parameters.json,
// and its devnet, client and nodes did the rest. Terms are decades long, so that the chains age with the real clock.
// On both, account 0 is the authority and payer of everything, and Alice and Bob, with the keys of v1/keys.json, have
// a live policy for "café".
//
// The first release (a153f9c) has three providers. Its kits admit any funded reader but account 2, who is revoked in the
// scope "members". Ritual 1 is active, 2 has expired, and 3 is revoked for good. The policy for "revoked" is revoked.
//
// The second release (9af4e05) has four providers, and a kit for each ritual. Ritual 1 is posted. Ritual 2 is direct
// and was renewed twice: node 2 declined the second time, and node 3 was convicted afterwards. Ritual 3 was renewed,
// handed from nodes 0 to 2 over to nodes 1 to 3, and renewed again. The policy locks node 0. Nodes 1 and 3 have claimed
// once, and deposit 2 was refunded.
import { readFileSync, rmSync } from 'node:fs'
import type { Checkout, Settings } from '../faults/deployment/checkout'
import { startTestDevnet, type TestDevnet } from '../support/devnet'
import { tempFolder } from '../support/folders'
import { stored, unpack } from './files'

/** A copy of a chain, with the released contracts, and this checkout's nodes on the released keys and databases. */
export function resumeStoredDevnet(release: string) {
  return startTestDevnet({ nodes: undefined, dataDir: unpack('devnet.tar.gz', tempFolder(), release) })
}

/** Gives the checkout the release's records and parameter file, and returns what runs a task with the owner's key. */
export function ownerTasks(checkout: Checkout, release: string, rpcUrl: string, { owner }: TestDevnet) {
  rmSync(checkout.path('deployments'), { recursive: true, force: true })
  unpack('records.tar.gz', checkout.path('deployments/localhost'), release)
  checkout.write('networks/localhost.json', readFileSync(stored('parameters.json'), 'utf8'))
  const settings: Settings = { LOCALHOST_RPC_URL: rpcUrl, QUORATE_PRIVATE_KEY: owner.privateKey }
  return async (...args: string[]) => {
    const { status, stdout, stderr } = await checkout.hardhat([...args, '--network', 'localhost'], settings)
    if (status !== 0) throw new Error(`hardhat ${args.join(' ')} failed:\n${stdout}${stderr}`)
    return stdout
  }
}
