import { z } from 'zod'

const PREFIX = 'QUORATE_NODE'
/** This variable names the configuration file, and so is no setting in it. */
export const CONFIG_VARIABLE = `${PREFIX}_CONFIG`

export type Environment = Readonly<Record<string, string | undefined>>
type Shape = z.core.JSONSchema.JSONSchema

export interface Override {
  readonly variable: string
  /** The setting's path. */
  readonly keys: readonly string[]
  readonly value: unknown
}

/**
 * Finds the variables that override settings of `schema`: `listen.port` is QUORATE_NODE_LISTEN_PORT, and `chains.1`
 * is QUORATE_NODE_CHAINS_1. Commas or blanks separate the items of a list. An empty variable counts as unset.
 */
export function overridesIn(
  environment: Environment,
  schema: z.ZodType,
): { overrides: Override[]; strayVariables: string[] } {
  const root = z.toJSONSchema(schema, { io: 'input' })
  const overrides: Override[] = []
  const strayVariables: string[] = []
  for (const [variable, untrimmed = ''] of Object.entries(environment)) {
    const text = untrimmed.trim()
    if (!variable.startsWith(`${PREFIX}_`) || variable === CONFIG_VARIABLE || text === '') continue
    const setting = find(root, variable.slice(PREFIX.length))
    if (setting) overrides.push({ variable, keys: setting.keys, value: valueOf(text, setting.shape) })
    else strayVariables.push(variable)
  }
  return { overrides, strayVariables }
}

/** @param name What is left of a variable's name, from an underscore on. */
function find(shape: Shape, name: string): { keys: string[]; shape: Shape } | undefined {
  if (shape.anyOf) return shape.anyOf.map((form) => find(form, name)).find((found) => found !== undefined)
  if (shape.type !== 'object') return name === '' ? { keys: [], shape } : undefined
  // A table takes any key, and validation judges it.
  const members = shape.properties ?? { [name.slice(1)]: shape.additionalProperties }
  for (const [key, member] of Object.entries(members)) {
    const spelling = `_${key.replace(/(?<=[a-z])(?=[A-Z])/g, '_').toUpperCase()}`
    const found = typeof member === 'object' && name.startsWith(spelling) && find(member, name.slice(spelling.length))
    if (found) return { ...found, keys: [key, ...found.keys] }
  }
  return undefined
}

function valueOf(text: string, { type }: Shape): unknown {
  if (type === 'array') return text.split(/[\s,]+/).filter((item) => item !== '')
  if (type === 'boolean' && /^(true|false)$/.test(text)) return text === 'true'
  return (type === 'integer' || type === 'number') && /^-?\d+(\.\d+)?$/.test(text) ? Number(text) : text
}
