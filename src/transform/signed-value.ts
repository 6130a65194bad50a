/** What capsules and transform keys share: checked fields and their signed bytes, neither of which printing shows. */
export abstract class SignedValue<Fields> {
  readonly #fields: Fields
  readonly #bytes: Uint8Array

  /** @internal */
  constructor(fields: Fields, bytes: Uint8Array) {
    this.#fields = fields
    this.#bytes = bytes
    Object.freeze(this)
  }

  /** @internal */
  get fields(): Fields {
    return this.#fields
  }

  toBytes(): Uint8Array {
    return this.#bytes.slice()
  }
}
