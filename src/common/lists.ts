const PAGE_SIZE = 200

/** Cuts a list into parts of at most `size` items. */
export function chunksOf<Item>(items: readonly Item[], size: number): Item[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, at) => items.slice(at * size, (at + 1) * size))
}

/** Cuts a list into as few parts of at most `size` items as possible, and makes them about equally long. */
export function evenChunksOf<Item>(items: readonly Item[], size: number): Item[][] {
  return chunksOf(items, Math.ceil(items.length / Math.ceil(items.length / size)) || 1)
}

/** Groups the items that have the same key, in the order in which the keys first appear. */
export function groupsOf<Item>(items: Iterable<Item>, keyOf: (item: Item) => unknown): [Item, ...Item[]][] {
  const groups = new Map<unknown, [Item, ...Item[]]>()
  for (const item of items) {
    const key = keyOf(item)
    const group = groups.get(key)
    if (group) group.push(item)
    else groups.set(key, [item])
  }
  return [...groups.values()]
}

/** Pairs each item with the value at its place. */
export function zip<Item, Value>(items: readonly Item[], values: readonly Value[]): [Item, Value][] {
  if (items.length !== values.length)
    throw new RangeError(`There are ${values.length} values for ${items.length} items.`)
  return items.map((item, at) => [item, values[at] as Value])
}

/** Names the first `most` items for a message, and counts the rest, as in "a, b and 3 more". */
export function someOf(names: readonly string[], most: number): string {
  const rest = names.length > most ? ` and ${names.length - most} more` : ''
  return `${names.slice(0, most).join(', ')}${rest}`
}

/** Reads a contract's paged list to its end. */
export async function readPages<Item>(read: (start: number, count: number) => Promise<Item[]>): Promise<Item[]> {
  const items: Item[] = []
  for (;;) {
    const page = await read(items.length, PAGE_SIZE)
    items.push(...page)
    if (page.length < PAGE_SIZE) return items
  }
}
