import { createRequire } from 'node:module'
import { dirname, join, resolve } from 'node:path'
import { Command } from 'commander'
import type { DevnetStep } from '../../devnet'
import { runDemo } from '../../devnet/demo'
import { readBytes } from '../../host/files'
import { ANCHOR } from '../../host/package-root.cjs'
import { note, print, printResult, type JsonOptions } from '../output'
import { interruption, statusAfter } from '../signals'

const DESCRIPTION_WIDTH = 68

export function demoCommand(): Command {
  return new Command('demo')
    .description(
      'Starts a network of its own, with one node of five switched off, and encrypts a file for a group. ' +
        'A holder of a token decrypts it, a stranger and a banned holder are refused, and a node that lies loses stake.',
    )
    .argument('[file]', "the file to encrypt (default: Quorate's licence)")
    .option('--json', 'print each step as one line of JSON')
    .action(run)
}

async function run(file: string | undefined, options: JsonOptions): Promise<void> {
  const message = await readBytes(file === undefined ? licence() : asTyped(file), 'the file')
  const signal = interruption()
  try {
    await runDemo(message, { signal, onStep: (step) => printResult(options, step, describe(step)) })
    if (!options.json) print('Every step went as it should, and the network has stopped.')
  } catch (error) {
    if (!signal.aborted) throw error
    note('Interrupted. The network has stopped.')
    process.exitCode = statusAfter(signal)
  }
}

function describe({ description, gasUsed, milliseconds }: DevnetStep): string {
  const gas = `${gasUsed.toLocaleString('en-US')} gas`
  const time = `${Math.round(milliseconds).toLocaleString('en-US')} ms`
  return `${description.padEnd(DESCRIPTION_WIDTH)} ${gas.padStart(14)} ${time.padStart(9)}`
}

function licence(): string {
  return join(dirname(createRequire(ANCHOR).resolve('quorate/package.json')), 'LICENSE')
}

// `npm run demo` moves to the project's root, away from where the user typed the path.
function asTyped(file: string): string {
  const { npm_lifecycle_event: script, npm_package_name: project, INIT_CWD: typedIn } = process.env
  return script === 'demo' && project === 'quorate' && typedIn !== undefined ? resolve(typedIn, file) : file
}
