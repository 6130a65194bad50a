// A devnet's node that has its own process runs this program.
import { messageOf } from '../common/errors'
import { launchHere, type Launch, type Launched } from './node-launch'

/** The one message from child to parent. */
export type Report = { readonly url: string } | { readonly failure: string }

let running: Promise<Launched | undefined> = Promise.resolve(undefined)

function report(message: Report): void {
  process.send?.(message, undefined, {}, () => undefined)
}

process.once('message', (launch: Launch) => {
  running = launchHere(launch).then(
    (node) => {
      report({ url: node.url })
      return node
    },
    (error: unknown) => {
      report({ failure: messageOf(error) })
      return undefined
    },
  )
})
process.once('disconnect', () => void running.then((node) => node?.stop()))
process.on('SIGTERM', () => process.connected && process.disconnect())
// Ctrl-C reaches the whole process group. It is ignored here, since the parent stops its nodes itself.
process.on('SIGINT', () => undefined)
