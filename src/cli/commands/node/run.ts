import type { Command } from 'commander'
import { pino } from 'pino'
import { readText } from '../../../host/files'
import type { NodeConfig } from '../../../node/config/config'
import { startNode, type NodeOptions } from '../../../node/node'
import { passwordFileOption } from '../../options'
import { aborted, interruption } from '../../signals'
import { configOf, configured, keystoreOpener, networkOf, type ConfigOptions } from './configuration'

export function runCommand(): Command {
  return configured('run', 'run the node until SIGINT or SIGTERM, with a JSON log on standard output')
    .option('--serve-only', "release shares and do nothing else, beside the provider's main node")
    .addOption(passwordFileOption())
    .action(run)
}

async function run(options: ConfigOptions & { readonly serveOnly?: boolean }): Promise<void> {
  const config = await configOf(options)
  const files = { network: await networkOf(config), ...(await certificatesOf(config)) }
  const seedIn = keystoreOpener(config, options)
  const seed = await seedIn(config.keystore)
  const formerSeeds = []
  for (const path of config.formerKeystores) formerSeeds.push(await seedIn(path))
  const logger = pino({
    level: config.logLevel,
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (level) => ({ level }) },
  })

  const signal = interruption()
  const serveOnly = options.serveOnly ?? config.serveOnly
  const node = await startNode({ ...config, ...files, seed, formerSeeds, logger, serveOnly })
  await aborted(signal)
  logger.info({ signal: signal.reason as string }, 'stopping')
  await node.stop()
  logger.info('stopped')
}

async function certificatesOf({ listen, endpoints }: NodeConfig): Promise<Pick<NodeOptions, 'listen' | 'endpoints'>> {
  const tls = listen.tls && {
    cert: await readText(listen.tls.cert, '"listen.tls.cert" at'),
    key: await readText(listen.tls.key, '"listen.tls.key" at'),
  }
  const trusted = endpoints.trustedCertificates.map((path) => readText(path, '"endpoints.trustedCertificates" at'))
  return { listen: { ...listen, tls }, endpoints: { ...endpoints, trustedCertificates: await Promise.all(trusted) } }
}
