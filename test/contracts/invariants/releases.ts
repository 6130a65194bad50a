// The owner's actions on the code. They keep the order that the scripts keep, and may stop anywhere in it.
import type { Action, View, World } from './world'

/** How many contracts one action takes along. */
const STRIDES = [1, 4, 5, 8, 8]

/** Notes what the views answer after `changes`, and what they would have answered without them. */
async function changeCode(world: World, views: View[], changes: (() => Promise<unknown>)[]) {
  if (changes.length === 0) return 0
  const withoutIt = await world.afterIdle(changes.length, () => world.readRaw(views))
  let made = 0
  while (made < changes.length && (await world.attempt(changes[made]))) made++
  world.codeChange = { views, withoutIt, withIt: await world.readRaw(views), refused: changes.length - made }
  return made
}

async function viewsOfBothReleases(world: World) {
  return (await world.allViews()).filter(([{ target }, name]) =>
    world.stage.proxies.find(({ contract }) => contract.target === target)?.lastInterface.hasFunction(name),
  )
}

export const RELEASE_ACTIONS = {
  async 'roll back to the last release'(world, pick) {
    if (world.committed > 0) return false
    const proxies = world.stage.proxies.slice(0, world.upgraded).reverse().slice(0, pick(STRIDES))
    const changes = proxies.map((proxy) => () => proxy.dispatcher.rollback())
    const made = await changeCode(world, await viewsOfBothReleases(world), changes)
    world.upgraded -= made
    return made
  },

  async 'upgrade from the last release'(world, pick) {
    const proxies = world.stage.proxies.slice(world.upgraded).slice(0, pick(STRIDES))
    const changes = proxies.map((proxy) => () => proxy.dispatcher.upgrade(proxy.targets[0], '0x'))
    const made = await changeCode(world, await viewsOfBothReleases(world), changes)
    world.upgraded += made
    return made
  },

  async commit(world, pick) {
    const { proxies } = world.stage
    if (world.upgraded < proxies.length) return false
    const before = world.committed
    for (const { contract } of proxies.slice(before).slice(0, pick(STRIDES))) {
      if (!(await world.attempt(() => contract.getFunction('commit')()))) break
      world.committed++
    }
    return world.committed > before
  },

  async 'upgrade within a revision'(world, pick) {
    const proxy = pick(world.stage.proxies.slice(0, world.committed))
    if (!proxy) return false
    const current = await proxy.dispatcher.implementation()
    const other = proxy.targets.find((target) => target !== current)!
    return changeCode(world, await world.allViews(), [() => proxy.dispatcher.upgrade(other, '0x')])
  },

  async 'roll back within a revision'(world, pick) {
    const dispatchers = world.stage.proxies.slice(0, world.committed).map(({ dispatcher }) => dispatcher)
    const previous = await world.read(dispatchers.map((dispatcher) => [dispatcher, 'previousImplementation']))
    const dispatcher = pick(dispatchers.filter((_, i) => BigInt(previous[i]) !== 0n))
    return dispatcher && changeCode(world, await world.allViews(), [() => dispatcher.rollback()])
  },
} satisfies Record<string, Action>
