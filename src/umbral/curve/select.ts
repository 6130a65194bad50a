import type { CurveBackend } from './backend'
import { loadNativeBackend } from './native'
import { nobleBackend } from './noble'

let selected: CurveBackend | undefined

/** The fastest back end that loads here, chosen on first use. */
export function backend(): CurveBackend {
  return (selected ??= loadNativeBackend() ?? nobleBackend)
}

/** Lets tests and benchmarks run on either back end. Values made on one work on the other. */
export function selectBackend(choice: CurveBackend): void {
  selected = choice
}

/** Which library does the curve arithmetic here: libsecp256k1 (`native`) or `@noble/curves` (`noble`). */
export function curveBackend(): 'native' | 'noble' {
  return backend().name
}
