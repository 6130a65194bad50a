// The chain that the first release left behind: its deploy scripts made the contracts, and its devnet, client and
// nodes did the rest. Terms are fifty years long, so that it ages with the real clock.
//
// Three providers are staked. Account 0 is the authority and payer of everything, and its kits in v1/kits admit any
// funded reader but account 2, who is revoked in the scope "members". Ritual 1 is active, 2 has expired, and 3 is revoked for
// good. Alice and Bob, with the keys of v1/keys.json, have a live policy for "café" and a revoked one for "revoked".
import { readFileSync } from 'node:fs'
import type { Checkout, Settings } from '../faults/deployment/checkout'
import { startTestDevnet, type TestDevnet } from '../support/devnet'
import { tempFolder } from '../support/folders'
import { stored, unpack } from './files'

/** A copy of that chain, with the released contracts, and this checkout's nodes on the released keys and databases. */
export function resumeStoredDevnet() {
  return startTestDevnet({ dataDir: unpack('devnet.tar.gz', tempFolder()) })
}

/** Gives the checkout the release's records and parameter file, and returns what runs a task as the contracts' owner. */
export function ownerTasks(checkout: Checkout, { network, owner }: TestDevnet) {
  unpack('records.tar.gz', checkout.path('deployments/localhost'))
  checkout.write('networks/localhost.json', readFileSync(stored('parameters.json'), 'utf8'))
  const settings: Settings = { LOCALHOST_RPC_URL: network.rpcUrl, QUORATE_PRIVATE_KEY: owner.privateKey }
  return async (...args: string[]) => {
    const { status, stdout, stderr } = await checkout.hardhat([...args, '--network', 'localhost'], settings)
    if (status !== 0) throw new Error(`hardhat ${args.join(' ')} failed:\n${stdout}${stderr}`)
    return stdout
  }
}
