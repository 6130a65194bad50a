import type { Command } from 'commander'
import type { TransactionReceipt, Wallet } from 'ethers'
import { Quorate } from '../client'
import { jsonOption, keystoreOption, loadNetwork, networkOption, passwordFileOption } from './options'
import { note, onWarning, printResult, type JsonOptions } from './output'
import { loadWallet, type KeyOptions } from './wallet'

export interface ClientOptions extends JsonOptions, KeyOptions {
  readonly network: string
}

/** Adds the options of a command that only reads. */
export function reading(command: Command): Command {
  return command.addOption(networkOption()).addOption(jsonOption())
}

/** Adds the options of a command that signs. */
export function signing(command: Command): Command {
  return reading(command).addOption(keystoreOption()).addOption(passwordFileOption())
}

export async function openReader(options: ClientOptions): Promise<Quorate> {
  return new Quorate({ network: await loadNetwork(options.network), onWarning })
}

export async function openSigner(options: ClientOptions, wallet?: Wallet): Promise<Quorate> {
  return new Quorate({
    network: await loadNetwork(options.network),
    signer: wallet ?? (await loadWallet(options)),
    onWarning,
    onListProgress: ({ done, total }) => {
      if (done < total) note(`Done for ${done.toLocaleString('en-US')} of ${total.toLocaleString('en-US')}.`)
    },
  })
}

/** Prints what was done, and the transactions that did it. */
export function printSent(
  options: JsonOptions,
  receipts: TransactionReceipt | readonly TransactionReceipt[],
  text: string,
  facts: object = {},
): void {
  const transactions = [receipts].flat().map(({ hash, gasUsed }) => ({ hash, gasUsed }))
  const lines = transactions.map(
    ({ hash, gasUsed }) => `Transaction ${hash} used ${gasUsed.toLocaleString('en-US')} gas.`,
  )
  printResult(options, { ...facts, transactions }, [text, ...lines].join('\n'))
}

/** Writes a count with its noun, such as "1 reader" or "2 readers". */
export function counted({ length }: { readonly length: number }, noun: string): string {
  return `${length.toLocaleString('en-US')} ${noun}${length === 1 ? '' : 's'}`
}
