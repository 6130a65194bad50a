import { expect } from 'chai'
import type { Command } from 'commander'
import { readFileSync } from 'node:fs'
import { generateReferences } from '../../scripts/docs/references'
import { buildProgram } from '../../src/cli/program'
import { blocksOf, found, PAGES, proseOf } from './pages'

/** What follows `quorate` in each command line of a page, in its shell blocks and in its sentences. */
function commandLinesOf(page: string) {
  const scripts = blocksOf(page, 'sh', 'console', 'ini').map(({ code }) => code.replaceAll('\\\n', ' '))
  const spans = found(proseOf(page), /`([^`]+)`/g).map((span) => span.replace(/\s+/g, ' '))
  return [...scripts, ...spans].flatMap((text) => found(text, /(?:^|[\s(]|bin\/)quorate +([a-z-][^\n#|&;>)]*)/g))
}

function faultsIn(program: Command, line: string) {
  const words = line.trim().split(/\s+/)
  let command = program
  while (command.commands.length > 0 && /^[a-z]/.test(words[0] ?? '')) {
    const name = words.shift()
    const next = command.commands.find((each) => each.name() === name)
    if (!next) return [`no command ${name}`]
    command = next
  }
  const known = ['--help', ...command.options.map(({ long }) => long)]
  return found(words.join(' '), /(?<![\w-])(--[\w-]+)/g)
    .filter((flag) => !known.includes(flag))
    .map((flag) => `no option ${flag}`)
}

describe("the manual's commands", () => {
  let program: Command
  before(async () => (program = await buildProgram(() => true)))

  it('are real, with their options', () => {
    const lines = PAGES.flatMap((page) => commandLinesOf(page).map((line) => ({ page, line })))
    expect(lines).not.to.be.empty
    const faults = lines.flatMap(({ page, line }) => faultsIn(program, line).map((each) => `${page}: ${line}: ${each}`))
    expect(faults).to.deep.equal([])
  })

  it('would be caught if they were not', () => {
    expect(faultsIn(program, 'ritual make --size 3')).to.deep.equal(['no command make'])
    expect(faultsIn(program, 'ritual show 1 --json --size 3')).to.deep.equal(['no option --size'])
  })

  it('and settings are listed as the code defines them', async () => {
    for (const [path, text] of await generateReferences()) {
      expect(readFileSync(path, 'utf8'), 'Run `npm run docs`').to.equal(text)
    }
  })
})
