export interface CacheLimits {
  /** Beyond this many entries, the one that was set first is forgotten. */
  readonly maxEntries: number
  /** For how long an entry is given out. Defaults to for ever. */
  readonly lifetimeMs?: number
}

/** Remembers values for a while, in bounded memory. */
export class Cache<Key, Value> {
  readonly #entries = new Map<Key, { readonly value: Value; readonly expires: number }>()

  constructor(private readonly limits: CacheLimits) {}

  get(key: Key): Value | undefined {
    const entry = this.#entries.get(key)
    return entry && performance.now() < entry.expires ? entry.value : undefined
  }

  set(key: Key, value: Value, lifetimeMs = this.limits.lifetimeMs ?? Infinity): Value {
    this.#entries.delete(key)
    this.#entries.set(key, { value, expires: performance.now() + lifetimeMs })
    if (this.#entries.size > this.limits.maxEntries) this.#entries.delete(this.#entries.keys().next().value as Key)
    return value
  }

  delete(key: Key): void {
    this.#entries.delete(key)
  }

  /** Gives the remembered value, or loads it. Callers share a load that is on its way, and a failure is not kept. */
  load<Loaded>(this: Cache<Key, Promise<Loaded>>, key: Key, load: () => Promise<Loaded>): Promise<Loaded> {
    const known = this.get(key)
    if (known) return known
    const loading = this.set(key, load(), Infinity)
    const settle = (isKept: boolean): void => {
      if (this.get(key) !== loading) return
      if (isKept) void this.set(key, loading)
      else this.delete(key)
    }
    loading.then(
      () => settle(true),
      () => settle(false),
    )
    return loading
  }
}
