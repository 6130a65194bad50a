import { once } from 'node:events'
import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { type AddressInfo, createServer } from 'node:net'
import { join } from 'node:path'
import { startProcess } from './cli'
import { tempFolder } from './folders'
import { answers, eventually } from './wait'

// Debian keeps it off an ordinary user's PATH.
const NGINX = existsSync('/usr/sbin/nginx') ? '/usr/sbin/nginx' : 'nginx'

/** Runs nginx as one process on a free loopback port. @param http Gives what goes inside its `http` block. */
export async function startNginx(http: (address: string) => string) {
  const probe = createServer().listen(0, '127.0.0.1')
  await once(probe, 'listening')
  const address = `127.0.0.1:${(probe.address() as AddressInfo).port}`
  await once(probe.close(), 'close')

  const folder = tempFolder()
  const paths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path ${kind};`)
  const main = 'daemon off; master_process off; pid nginx.pid; error_log error.log; events {}'
  writeFileSync(join(folder, 'nginx.conf'), `${main} http { access_log off; ${paths.join(' ')} ${http(address)} }`)
  const nginx = startProcess(NGINX, ['-p', folder, '-c', 'nginx.conf', '-e', 'error.log'])
  const url = `http://${address}`
  await eventually('nginx listens', () => {
    if (nginx.child.exitCode !== null) throw new Error(`nginx ended: ${nginx.output.stderr}`)
    return answers(url)
  })
  return { url, errors: () => readFileSync(join(folder, 'error.log'), 'utf8'), stop: () => nginx.stop() }
}
