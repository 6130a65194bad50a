import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { format, resolveConfig } from 'prettier'
import { buildProgram } from '../../src/cli/program'
import { DEFAULT_LIMITS } from '../../src/host/http-server'
import { Config } from '../../src/node/config/config'
import { ParameterFile } from '../deployment/parameters'
import { describeCommands } from './commands'
import { describeSettings } from './settings'

const FOLDER = join(__dirname, '../../docs/reference')

/** What each generated page should hold, by its path. The text outside a page's markers is written by hand. */
export async function generateReferences(): Promise<Map<string, string>> {
  const pages = {
    'cli.md': { commands: describeCommands(await buildProgram(() => true)) },
    'configuration.md': {
      settings: describeSettings(Config, { limits: DEFAULT_LIMITS }),
      parameters: describeSettings(ParameterFile),
    },
  }
  const generated = new Map<string, string>()
  for (const [name, parts] of Object.entries(pages)) {
    const filepath = join(FOLDER, name)
    const text = Object.entries(parts).reduce(withPart, readFileSync(filepath, 'utf8'))
    generated.set(filepath, await format(text, { ...(await resolveConfig(filepath)), filepath }))
  }
  return generated
}

function withPart(page: string, [name, content]: [string, string]): string {
  const part = new RegExp(`(<!--generated:${name}-->).*?(<!--end-->)`, 's')
  if (!part.test(page)) throw new Error(`The markers <!--generated:${name}--> and <!--end--> are missing.`)
  return page.replace(part, (_, start: string, end: string) => `${start}\n\n${content}\n\n${end}`)
}
