// A Safe or a bundler wraps a call in a transaction that succeeds even if the call fails, and that may hold the calls
// of others too. So a write names the effect by which it is known to be done.
import type { BaseContract, Result, TransactionReceipt } from 'ethers'
import { OutcomeUnknownError } from '../errors'

/** Whether a call of `caller` has had its effect, by the events in its receipt or by the state since then. */
export type Effect = (receipt: TransactionReceipt, caller: string) => boolean | Promise<boolean>

type Emitter = Pick<BaseContract, 'target' | 'interface'>
type Fields = Readonly<Record<string, string | number | bigint | boolean | readonly string[]>>

export interface Emitted {
  /** Its place among the logs of the block. */
  readonly index: number
  readonly args: Result
}

/** The effect of a call that emits `event`. @param fields What tells this call's event from that of another caller. */
export function emits(contract: Emitter, event: string, fields: (caller: string) => Fields): Effect {
  return (receipt, caller) => eventsIn(receipt, contract, event, fields(caller)).length > 0
}

/** The events of `contract` with this name, and with these values in these fields. */
export function eventsIn({ logs }: TransactionReceipt, contract: Emitter, event: string, fields: Fields): Emitted[] {
  return logs.flatMap((log) => {
    const parsed = isSame(log.address, contract.target) ? contract.interface.parseLog(log) : null
    if (parsed?.name !== event) return []
    const { args } = parsed
    const matches = Object.entries(fields).every(([name, value]) => isSame(args.getValue(name), value))
    return matches ? [{ index: log.index, args }] : []
  })
}

/** Reads a field of an event that a call must have emitted. Without the event, the call's outcome is unknown. */
export function fieldOf(receipt: TransactionReceipt, event: Emitted | undefined, name: string): bigint {
  if (event) return event.args.getValue(name) as bigint
  throw new OutcomeUnknownError(`Transaction ${receipt.hash} was mined, and its receipt lacks an event.`, receipt.hash)
}

/** Compares addresses, hashes and numbers as text, in which capitals do not count. */
export function isSame(a: unknown, b: unknown): boolean {
  return String(a).toLowerCase() === String(b).toLowerCase()
}
