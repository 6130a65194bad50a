import { cpSync, existsSync, mkdirSync, readFileSync, realpathSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { pack, run } from '../package/project'
import { ROOT } from '../support/cli'
import { tempFolder } from '../support/folders'

/** A new dapp, made of the message board and the packed SDK. What the SDK declares it needs is linked from here. */
export async function packedDapp() {
  const dapp = realpathSync(tempFolder())
  cpSync(join(ROOT, 'examples/message-board'), dapp, { recursive: true, filter: (path) => !path.endsWith('dist') })
  writeFileSync(join(dapp, 'package.json'), JSON.stringify({ name: 'dapp', private: true, type: 'module' }))

  const sdk = join(dapp, 'node_modules/quorate')
  mkdirSync(sdk, { recursive: true })
  await run(sdk, 'tar', '--extract', '--strip-components=1', '--file', await pack())
  const { dependencies, optionalDependencies } = JSON.parse(readFileSync(join(sdk, 'package.json'), 'utf8'))
  for (const name of Object.keys({ ...dependencies, ...optionalDependencies, vite: '' })) {
    const [installed, link] = [ROOT, dapp].map((project) => join(project, 'node_modules', name))
    mkdirSync(dirname(link), { recursive: true })
    if (existsSync(installed)) symlinkSync(installed, link)
  }
  return dapp
}
