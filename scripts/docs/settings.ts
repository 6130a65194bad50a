import { z } from 'zod'

type Shape = z.core.JSONSchema.JSONSchema

/**
 * A list item for each setting of a schema.
 * @param defaults Those that apply outside the schema, by the name of their group.
 * @throws If a setting has no description, so that none is added without one.
 */
export function describeSettings(schema: z.ZodType, defaults: object = {}): string {
  return itemsOf(z.toJSONSchema(schema, { io: 'input' }), [], defaults).join('\n')
}

function itemsOf(shape: Shape, path: readonly string[], outerDefault: unknown): string[] {
  if (shape.properties) {
    return Object.entries(shape.properties).flatMap(([key, member]) =>
      itemsOf(member as Shape, [...path, key], (outerDefault as Record<string, unknown> | undefined)?.[key]),
    )
  }
  const name = path.join('.')
  if (shape.description === undefined) throw new Error(`The setting "${name}" has no description.`)
  const shown = defaultOf(shape, outerDefault)
  const choices = shape.type === 'string' && shape.enum ? ` One of ${shape.enum.map(code).join(', ')}.` : ''
  return [`- ${code(name)}${shown === undefined ? '' : ` (${shown})`}: ${shape.description}${choices}`]
}

/** A default that depends on the machine is given in words, as the schema's `defaultText`. */
function defaultOf({ defaultText, default: own }: Shape, outer: unknown): string | undefined {
  if (typeof defaultText === 'string') return defaultText
  const value = own ?? outer
  return typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean' ? code(value) : undefined
}

function code(value: string | number | boolean | null): string {
  return `\`${String(value)}\``
}
