// Serves the page until interrupted, on a new devnet or on the network that --network names.
import { once } from 'node:events'
import { fileURLToPath } from 'node:url'
import { parseArgs } from 'node:util'
import { InvalidInputError, QuorateError } from 'quorate'
import { build, createServer, preview, type Connect, type PreviewServer } from 'vite'
import { boardApi } from './server.mjs'
import { onDevnet, onNetwork, type Stage } from './setup.mjs'

const { values } = parseArgs({
  options: {
    network: { type: 'string' },
    ritual: { type: 'string' },
    'public-key': { type: 'string' },
    token: { type: 'string' },
    build: { type: 'boolean' },
    port: { type: 'string', default: '5173' },
  },
})
const interrupted = Promise.race([once(process, 'SIGINT'), once(process, 'SIGTERM')])

const stage = await setStage().catch((error: unknown) => {
  console.error(error instanceof QuorateError ? error.message : error)
  process.exit(2)
})
try {
  const server = await servePage(boardApi(stage))
  console.log(`The board is at ${server.resolvedUrls?.local[0]} until you press Ctrl-C.`)
  await interrupted
  await server.close()
} finally {
  await stage.stop()
}

async function setStage(): Promise<Stage> {
  const { network, ritual, token, 'public-key': publicKey } = values
  if (network !== undefined && ritual !== undefined) return onNetwork(network, Number(ritual), { token, publicKey })
  if (network ?? ritual ?? token ?? publicKey) throw new InvalidInputError('Give both --network FILE and --ritual ID.')
  console.log('Starting a devnet…')
  return onDevnet()
}

/** Vite is told where things are, and nothing about how to bundle. */
async function servePage(api: Connect.NextHandleFunction): Promise<Pick<PreviewServer, 'resolvedUrls' | 'close'>> {
  const root = fileURLToPath(new URL('.', import.meta.url))
  const listen = { host: '127.0.0.1', port: Number(values.port) }
  const mount = ({ middlewares }: { middlewares: Connect.Server }): void => void middlewares.use(api)
  const plugins = [{ name: 'board-api', configureServer: mount, configurePreviewServer: mount }]
  // In Quorate's own checkout, ../tsconfig.json leads from the package's name to its source.
  const places = { root, cacheDir: 'dist/.cache', resolve: { tsconfigPaths: true } }
  if (!values.build) return (await createServer({ ...places, server: listen, plugins })).listen()
  await build(places)
  return preview({ root, preview: listen, plugins })
}
