// This is the program of a worker thread. It is given one task at a time.
import { parentPort } from 'node:worker_threads'
import { loadCurve } from '../../threshold/mcl'
import { perform, type Task } from './tasks'

/** The first message says that the thread is ready. Each later one ends a task. */
export type Reply = { readonly result: unknown } | { readonly hasThrown: true }

const reply = (message: Reply): void => parentPort?.postMessage(message)

parentPort?.on('message', (task: Task) => {
  perform(task).then(
    (result) => reply({ result }),
    () => reply({ hasThrown: true }),
  )
})
void loadCurve().then(() => reply({ result: undefined }))
