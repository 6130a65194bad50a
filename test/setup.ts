import { use } from 'chai'
import chaiAsPromised from 'chai-as-promised'

use(chaiAsPromised)

// Mocha kills a worker that takes over a second to exit, which would cut off the coverage that it is writing.
if (process.env.NODE_V8_COVERAGE) process.once('exit', () => process.on('SIGTERM', () => undefined))
