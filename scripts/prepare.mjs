// npm runs this after every install in a checkout, where nothing needs dist/. So it builds only when the package is on
// its way elsewhere: into a tarball, or into another project that installs it by path or git URL.
import { spawnSync } from 'node:child_process'
import { existsSync, realpathSync } from 'node:fs'
import process from 'node:process'

const { npm_command: command, npm_config_local_prefix: project } = process.env
const isOwnProject = project !== undefined && realpathSync(project) === realpathSync('.')

if (!isOwnProject || command === 'pack' || command === 'publish') {
  if (existsSync('node_modules/zshy')) {
    // Standard output is left to npm, whose caller may be reading it as JSON.
    process.exitCode = spawnSync('npm run build', { shell: true, stdio: ['ignore', 2, 2] }).status ?? 1
  } else {
    process.stderr.write(`Quorate cannot be built without its development tools. Run \`npm ci\` in ${process.cwd()}.\n`)
    process.exitCode = 1
  }
}
