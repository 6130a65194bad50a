import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { cpSync, existsSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs'
import { createServer, type AddressInfo } from 'node:net'
import { delimiter, join } from 'node:path'
import { expect } from 'chai'
import { ROOT } from '../support/cli'
import { copyCheckout } from './deployment/checkout'

const PAGE = readFileSync(join(ROOT, 'docs/running/walkthrough.md'), 'utf8')
const BLOCKS = [...PAGE.matchAll(/^```sh\n(.*?)^```/gms)].map(([, block]) => block)
const PORTS = ['8545', '9151', '9152', '9153']

/** What the page asks of its reader after the nodes have started. */
const UNTIL_HEALTHY = `for config in walk/*/node.json; do until quorate node status --config $config; do sleep 1; done; done\n`
/** Only the last command may fail. */
const ON_FAILURE = `trap 'echo "FAILED with $?: $BASH_COMMAND"; exit' ERR\n`

async function freePorts() {
  const servers = PORTS.map(() => createServer().listen(0, '127.0.0.1'))
  await Promise.all(servers.map((server) => once(server, 'listening')))
  const ports = servers.map((server) => String((server.address() as AddressInfo).port))
  await Promise.all(servers.map((server) => once(server.close(), 'close')))
  return ports
}

describe('docs/running/walkthrough.md', function () {
  this.timeout(900_000)
  let group: number | undefined
  after(() => group && process.kill(-group, 'SIGKILL'))

  it('has at most 14 commands, counting the loop and each command in it once', () => {
    const text = BLOCKS.join('').replace(/'[^']*'|\\\n|^done <<END.*^END$/gms, '')
    expect(text.split(/\n|&&|\|/).filter((command) => command.trim()).length).to.be.within(10, 14)
  })

  it('runs as written, on free ports, from an empty chain to a reader who is refused', async () => {
    const checkout = await copyCheckout()
    cpSync(join(ROOT, 'LICENSE'), checkout.path('LICENSE'))
    // What `npm link` does.
    mkdirSync(checkout.path('linked'))
    symlinkSync(join(ROOT, 'bin/quorate.mjs'), checkout.path('linked/quorate'))

    const ports = await freePorts()
    const script = BLOCKS.map((block) => (block.includes('node run') ? block + UNTIL_HEALTHY : block))
      .join('')
      .replace(new RegExp(`\\b(${PORTS.join('|')})\\b`, 'g'), (port) => ports[PORTS.indexOf(port)])
    const env = {
      PATH: checkout.path('linked') + delimiter + process.env.PATH,
      HOME: checkout.path('home'),
      LOCALHOST_RPC_URL: `http://127.0.0.1:${ports[0]}`,
      npm_config_offline: 'true',
      npm_config_update_notifier: 'false',
    }
    const shell = spawn('bash', ['-c', `exec > output 2>&1\n${ON_FAILURE}${script}`], {
      cwd: checkout.path('.'),
      env,
      detached: true,
      stdio: 'ignore',
    })
    group = shell.pid
    await once(shell, 'exit')

    const output = checkout.read('output')
    expect(output, output).to.match(/^FAILED with 1: .*quorate decrypt .*second\.txt$/m)
    expect(output).to.contain('Decryption failed: 0 of the 2 shares')
    expect(checkout.read('walk/first.txt')).to.equal(checkout.read('LICENSE'))
    expect(existsSync(checkout.path('walk/second.txt'))).to.equal(false)
  })
})
