// Finds the errors that a contract's functions can raise, by following their calls through the compiler's syntax trees.
import type { JsonFragment } from 'ethers'
import type { Artifacts } from 'hardhat/types'

interface AstNode {
  readonly id?: number
  readonly nodeType?: string
  readonly name?: string
  readonly scope?: number
  readonly body?: AstNode | null
  readonly nodes?: readonly AstNode[]
  readonly functionSelector?: string
  readonly referencedDeclaration?: number
  readonly linearizedBaseContracts?: readonly number[]
}

/** One compilation of a contract. Declarations' ids hold only within it. */
interface Tree {
  readonly declarations: ReadonlyMap<number, AstNode>
  /** The contract's external functions, by selector. */
  readonly entries: ReadonlyMap<string, AstNode>
}

/** Solidity puts into an ABI only the errors of the contract's own code, and none of a library or a peer that it calls. */
export class RaisedErrors {
  readonly #trees = new Map<string, Promise<Tree>>()

  /** @param implementations For each interface that is called, the contract that stands behind it. */
  constructor(
    private readonly artifacts: Artifacts,
    private readonly implementations: Readonly<Record<string, string>>,
  ) {}

  /** The errors that a call through `name`, an interface, can end in and that its own ABI lacks. They are sorted by name. */
  async missingFrom(name: string): Promise<JsonFragment[]> {
    const [names, seen] = [new Set<string>(), new Set<AstNode>()]
    for (const selector of (await this.#treeOf(name)).entries.keys()) await this.#enter(name, selector, names, seen)
    for (const error of await this.#errorsIn(name)) names.delete(error.name ?? '')

    const all = await Promise.all(
      (await this.artifacts.getAllFullyQualifiedNames()).sort().map((at) => this.#errorsIn(at)),
    )
    return [...names].sort().map((wanted) => {
      const fragment = all.flat().find((error) => error.name === wanted)
      if (!fragment) throw new Error(`No ABI has the error ${wanted}, which a call through ${name} can raise.`)
      return fragment
    })
  }

  async #enter(through: string, selector: string, names: Set<string>, seen: Set<AstNode>): Promise<void> {
    const contract = this.implementations[through]
    if (contract === undefined) return
    const { declarations, entries } = await this.#treeOf(contract)
    const queue = [entries.get(selector)]
    for (const callee of queue) {
      if (!callee || seen.has(callee)) continue
      seen.add(callee)
      for (const { referencedDeclaration = -1 } of nodesIn(callee)) {
        const target = declarations.get(referencedDeclaration)
        if (target?.nodeType === 'ErrorDefinition') names.add(target.name ?? '')
        else if (target?.body) queue.push(target)
        else if (target?.functionSelector) {
          await this.#enter(declarations.get(target.scope ?? -1)?.name ?? '', target.functionSelector, names, seen)
        }
      }
    }
  }

  #treeOf(contract: string): Promise<Tree> {
    const tree = this.#trees.get(contract) ?? this.#readTree(contract)
    this.#trees.set(contract, tree)
    return tree
  }

  async #readTree(contract: string): Promise<Tree> {
    const { sourceName } = await this.artifacts.readArtifact(contract)
    const { sources = {} } = (await this.artifacts.getBuildInfo(`${sourceName}:${contract}`))?.output ?? {}
    const topLevel = (file: string): readonly AstNode[] => (sources[file]?.ast as AstNode).nodes ?? []
    const all = Object.keys(sources).flatMap((file) => topLevel(file).flatMap((node) => [node, ...(node.nodes ?? [])]))
    const declarations = new Map(all.map((node) => [node.id ?? -1, node]))
    const bases = topLevel(sourceName).find(({ name }) => name === contract)?.linearizedBaseContracts ?? []
    // The most derived contract comes last, so that its functions replace those that they override.
    const members = bases.toReversed().flatMap((id) => declarations.get(id)?.nodes ?? [])
    const entries = members.flatMap((node) => (node.functionSelector ? [[node.functionSelector, node] as const] : []))
    return { declarations, entries: new Map(entries) }
  }

  async #errorsIn(contract: string): Promise<JsonFragment[]> {
    return ((await this.artifacts.readArtifact(contract)).abi as JsonFragment[]).filter(({ type }) => type === 'error')
  }
}

function nodesIn(value: unknown): AstNode[] {
  if (typeof value !== 'object' || value === null) return []
  return [value, ...Object.values(value).flatMap(nodesIn)]
}
