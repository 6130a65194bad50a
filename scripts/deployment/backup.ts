import { existsSync } from 'node:fs'
import { cp, mkdir, mkdtemp } from 'node:fs/promises'
import { basename, join, relative } from 'node:path'
import { outputPath, type Session } from './session'

/** Copies what `--reset` is about to delete or overwrite. Without the records, a deployment cannot be upgraded. */
export async function backUpRecords(session: Session): Promise<void> {
  const { hre, network, log } = session
  const { deployments } = hre.config.paths
  const present = [join(deployments, network), outputPath(session, 'network')].filter((path) => existsSync(path))
  if (present.length === 0) return

  // hardhat-deploy takes every folder in its own for a network.
  const backups = `${deployments}-backups`
  await mkdir(backups, { recursive: true })
  const time = new Date().toISOString().replace(/[-:]|\.\d+/g, '')
  const backup = await mkdtemp(join(backups, `${network}-${time}-`))
  for (const path of present) await cp(path, join(backup, basename(path)), { recursive: true })
  log(
    `The old records are kept in ${relative('.', backup)}/. ` +
      `To go back, delete ${relative('.', join(deployments, network))}/ and copy them into ${relative('.', deployments)}/.`,
  )
}
