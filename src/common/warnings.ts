/** Something that is probably a mistake, and that did not stop the work. */
export interface Warning {
  /** In kebab case, for programs to match on. */
  readonly code: string
  /** For people. It holds no secret. */
  readonly message: string
}

export type Warn = (warning: Warning) => void

export interface WarningOption {
  /** Is told of each warning. By default they go to `console.warn`, where none is repeated. */
  readonly onWarning?: Warn | undefined
}

/** The last few that were printed: a program that encrypts in a loop would get the same ones for every kit. */
const REMEMBERED = 64

export function warnerFor({ onWarning }: WarningOption): Warn {
  if (onWarning) return onWarning
  let printed: string[] = []
  return ({ message }) => {
    if (printed.includes(message)) return
    printed = [message, ...printed].slice(0, REMEMBERED)
    console.warn(`Quorate: ${message}`)
  }
}
