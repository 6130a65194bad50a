/// <reference lib="esnext.disposable" preserve="true" />
import { InvalidInputError } from '../common/errors'

/** Bytes that no printing, JSON or cloning reveals, and that can be wiped. */
export abstract class Secret {
  #bytes: Uint8Array | undefined

  protected constructor(bytes: Uint8Array) {
    this.#bytes = Uint8Array.from(bytes)
  }

  /** A copy of the secret, which is yours to protect and to wipe. */
  exportSecretBytes(): Uint8Array {
    if (!this.#bytes) {
      throw new InvalidInputError('The secret has been wiped.', { remedy: 'Wipe it only after its last use.' })
    }
    return this.#bytes.slice()
  }

  /** Overwrites the secret; any later use throws. Copies that the JavaScript engine made are out of reach. */
  wipe(): void {
    this.#bytes?.fill(0)
    this.#bytes = undefined
  }

  [Symbol.dispose](): void {
    this.wipe()
  }
}

/** Hands `bytes` to `use`, and overwrites them afterwards. */
export function wipingAfter<T>(bytes: Uint8Array, use: (bytes: Uint8Array) => T): T {
  try {
    return use(bytes)
  } finally {
    bytes.fill(0)
  }
}
