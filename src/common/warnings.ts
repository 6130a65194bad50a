import { Cache } from './async/cache'

/** Something that is probably a mistake, and that did not stop the work. */
export interface Warning {
  /** A name in kebab case, for programs to match on. */
  readonly code: string
  /** The text for people. It holds no secret. */
  readonly message: string
}

export type Warn = (warning: Warning) => void

export interface WarningOption {
  /** Is told of each warning. By default they go to `console.warn`, where none is repeated. */
  readonly onWarning?: Warn | undefined
}

/** The last few warnings are not printed again, since a program that encrypts in a loop gets the same for every kit. */
const REMEMBERED = 64

export function warnerFor({ onWarning }: WarningOption): Warn {
  if (onWarning) return onWarning
  const printed = new Cache<string, true>({ maxEntries: REMEMBERED })
  return ({ message }) => {
    if (printed.get(message)) return
    printed.set(message, true)
    console.warn(`Quorate: ${message}`)
  }
}
