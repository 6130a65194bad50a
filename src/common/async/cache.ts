const MAX_ENTRIES = 4096

/** Remembers answers for a short while, in bounded memory. Callers share one that is on its way; a failure is not kept. */
export class Recent<Key, Value> {
  readonly #entries = new Map<Key, { readonly value: Promise<Value>; expires: number }>()

  constructor(
    private readonly lifetimeMs: number,
    private readonly load: (key: Key) => Promise<Value>,
  ) {}

  get(key: Key): Promise<Value> {
    const known = this.#entries.get(key)
    if (known && performance.now() < known.expires) return known.value

    const entry = { value: this.load(key), expires: Infinity }
    entry.value.then(
      () => (entry.expires = performance.now() + this.lifetimeMs),
      () => (entry.expires = 0),
    )
    this.#entries.delete(key)
    this.#entries.set(key, entry)
    if (this.#entries.size > MAX_ENTRIES) this.#entries.delete(this.#entries.keys().next().value as Key)
    return entry.value
  }
}
