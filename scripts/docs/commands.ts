import type { Argument, Command, Option } from 'commander'

/** The page describes these once, by hand. */
const SHARED = new Set(['--json', '--network', '--keystore', '--password-file'])
const WIDTH = 100

/** A section for each command of the program. Within one, an option that means what it last meant is only named. */
export function describeCommands(program: Command): string {
  return program.commands.map(sectionOf).join('\n\n')
}

function sectionOf(command: Command): string {
  const meanings = new Map<string, string>()
  const entries = leavesOf(command).flatMap((leaf) => {
    const own = leaf.options.filter(({ long }) => !SHARED.has(long ?? ''))
    const fresh = own.filter((option) => meanings.get(option.name()) !== meaningOf(option))
    for (const option of fresh) meanings.set(option.name(), meaningOf(option))

    const repeated = own.filter((option) => !fresh.includes(option)).map(flagOf)
    const usage = [pathOf(leaf), ...leaf.registeredArguments.map(placeholderOf), ...repeated].join(' ')
    const about = leaf === command ? [] : [wrap(leaf.summary() || leaf.description(), 4)]
    return [wrap(usage, 0), ...about, ...fresh.map((option) => wrap(lineOf(option), 4))]
  })
  return `## ${command.name()}\n\n${command.description()}\n\n\`\`\`text\n${entries.join('\n')}\n\`\`\``
}

function leavesOf(command: Command): Command[] {
  return command.commands.length === 0 ? [command] : command.commands.flatMap(leavesOf)
}

function pathOf(command: Command): string {
  return command.parent?.parent ? `${pathOf(command.parent)} ${command.name()}` : command.name()
}

function placeholderOf(argument: Argument): string {
  const name = argument.name().toUpperCase() + (argument.variadic ? '…' : '')
  return argument.required ? name : `[${name}]`
}

function meaningOf({ description, defaultValue }: Option): string {
  return `${description} ${String(defaultValue)}`
}

function flagOf({ long, flags, mandatory }: Option): string {
  return (long ?? flags) + (mandatory ? '*' : '')
}

function lineOf(option: Option): string {
  const value = /<(.+)>/.exec(option.flags)?.[1]
  const flag = (option.long ?? option.flags) + (value ? `=${value.toUpperCase()}` : '') + (option.mandatory ? '*' : '')
  const given: unknown = option.defaultValueDescription ?? option.defaultValue
  const notes = [
    option.argChoices?.join(' or '),
    typeof given === 'string' || typeof given === 'number' ? `default: ${given}` : undefined,
    option.envVar && `or ${option.envVar}`,
  ].filter(Boolean)
  return `${flag.padEnd(24)}  ${option.description}${notes.length > 0 ? ` (${notes.join('; ')})` : ''}`
}

function wrap(text: string, indent: number): string {
  const line = ' '.repeat(indent) + text
  const end = line.length > WIDTH ? line.lastIndexOf(' ', WIDTH) : -1
  const hanging = text.startsWith('--') && indent > 0 ? 30 : Math.max(indent, 8)
  return end <= hanging ? line : `${line.slice(0, end)}\n${wrap(line.slice(end + 1), hanging)}`
}
