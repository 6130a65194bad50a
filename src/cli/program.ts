import { Command, CommanderError } from 'commander'
import { packageVersion } from '../host/version'
import { EXIT_STATUS, reportFailure } from './failure'
import { harmless } from './output'

interface Entry {
  readonly summary: string
  readonly load: () => Promise<Command>
}

// Only the command that runs is loaded, so none pays for another's cryptography or database.
const COMMANDS: Readonly<Record<string, Entry>> = {
  demo: {
    summary: 'see it all work, on a network of its own',
    load: async () => (await import('./commands/demo.js')).demoCommand(),
  },
  devnet: {
    summary: 'run a local network to develop against',
    load: async () => (await import('./commands/devnet.js')).devnetCommand(),
  },
  encrypt: {
    summary: 'encrypt a file for readers who meet a condition',
    load: async () => (await import('./commands/encrypt.js')).encryptCommand(),
  },
  decrypt: {
    summary: 'decrypt a kit or an age file with shares from the nodes',
    load: async () => (await import('./commands/decrypt.js')).decryptCommand(),
  },
  rewrap: {
    summary: 'move a kit or an age file to another condition or ritual',
    load: async () => (await import('./commands/rewrap.js')).rewrapCommand(),
  },
  group: {
    summary: 'change who may read, after encrypting',
    load: async () => (await import('./commands/group.js')).groupCommand(),
  },
  ritual: {
    summary: 'start, show and manage rituals',
    load: async () => (await import('./commands/ritual.js')).ritualCommand(),
  },
  allowlist: {
    summary: 'manage who may encrypt under a ritual',
    load: async () => (await import('./commands/allowlist.js')).allowlistCommand(),
  },
  revoke: {
    summary: 'revoke readers, ciphertexts or a ritual',
    load: async () => (await import('./commands/revoke.js')).revokeCommand(),
  },
  alice: {
    summary: 'grant and revoke named readers of your data',
    load: async () => (await import('./commands/alice.js')).aliceCommand(),
  },
  bob: {
    summary: 'read what you have been granted',
    load: async () => (await import('./commands/bob.js')).bobCommand(),
  },
  enrico: {
    summary: 'encrypt to the key of a label',
    load: async () => (await import('./commands/enrico.js')).enricoCommand(),
  },
  condition: {
    summary: 'check, try out, import and write conditions',
    load: async () => (await import('./commands/condition.js')).conditionCommand(),
  },
  gateway: {
    summary: "relay between TACo's client and the nodes",
    load: async () => (await import('./commands/gateway.js')).gatewayCommand(),
  },
  verify: {
    summary: 'check a fragment, signature, kit, share, receipt or ritual',
    load: async () => (await import('./commands/verify.js')).verifyCommand(),
  },
  challenge: {
    summary: 'have a node slashed for wrong work',
    load: async () => (await import('./commands/challenge.js')).challengeCommand(),
  },
  node: {
    summary: 'set up and run a node',
    load: async () => (await import('./commands/node.js')).nodeCommand(),
  },
  stake: {
    summary: "manage a provider's stake and fees",
    load: async () => (await import('./commands/stake.js')).stakeCommand(),
  },
}

/** Runs one command line, and sets the exit status. */
export async function run(args: readonly string[]): Promise<void> {
  try {
    const wanted = args.find((arg) => arg !== 'help' && !arg.startsWith('-'))
    const program = await buildProgram((name) => name === wanted)
    await program.parseAsync(args, { from: 'user' })
  } catch (error) {
    // Commander has printed its own errors by now, and ends `--help` by throwing too.
    if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : EXIT_STATUS['bad-input']
    else reportFailure(error, { json: args.includes('--json') })
  }
}

/** A command that is not wanted has only its name and summary. */
export async function buildProgram(isWanted: (name: string) => boolean): Promise<Command> {
  const program = new Command('quorate')
    .description('Threshold access control for EVM chains.')
    .version(packageVersion())
    .enablePositionalOptions()
    .addHelpText(
      'after',
      '\nExit status: 0 done or valid, 1 refused or invalid, 2 bad input or usage, 3 could not tell.',
    )
  for (const [name, { summary, load }] of Object.entries(COMMANDS)) {
    program.addCommand((isWanted(name) ? await load() : new Command(name)).summary(summary))
  }
  configure(program)
  return program
}

function configure(command: Command): void {
  command
    .exitOverride()
    .showHelpAfterError('Add --help for usage.')
    .configureOutput({ outputError: (text, write) => write(harmless(withoutKeys(text))) })
  command.commands.forEach(configure)
}

// Commander quotes the argument that it rejects, which may be a private key in the wrong place.
function withoutKeys(text: string): string {
  return text.replace(/\b(0x)?[0-9a-f]{64}\b/gi, '<32 bytes, not shown>')
}
