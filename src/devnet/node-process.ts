// The program of a devnet's node that runs as its own process.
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
// Ctrl-C reaches the whole process group. The parent stops its nodes in order.
process.on('SIGINT', () => undefined)
