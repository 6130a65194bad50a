import { existsSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { chromium, type Browser } from 'playwright-core'

const NAMES = ['chromium', 'chromium-browser', 'google-chrome']
// The browser's own services stay off, and no name resolves, so that it can reach loopback addresses only.
const OFFLINE = [
  '--disable-background-networking',
  '--disable-component-update',
  '--no-proxy-server',
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
]

/** The system's Chromium, or the one that `CHROMIUM` names, without a window. */
export function launchChromium(): Promise<Browser> {
  const folders = (process.env.PATH ?? '').split(delimiter)
  const installed = NAMES.flatMap((name) => folders.map((folder) => join(folder, name))).find(existsSync)
  const executablePath = process.env.CHROMIUM ?? installed
  if (!executablePath) throw new Error('Chromium was not found. Install it, or set CHROMIUM to its path.')
  return chromium.launch({ executablePath, args: OFFLINE })
}
