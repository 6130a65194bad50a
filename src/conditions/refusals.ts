// A detail says why a condition refused a reader, where one code has several causes. Nodes send the cause in a field.
// Release 9af4e05 and earlier had only the message: their clients search it for the words below, and their nodes send
// nothing else.

/** What a program can act on in a refusal, beyond its code. */
export interface RefusalDetail {
  /**
   * For `identity-refused`: `sign-in` or `token`. For `condition-undecided`: `reverted`, `no-contract` or `other`.
   * A later release may name further causes.
   */
  readonly cause: string
  /** The chain on which no contract wallet accepts the sign-in. */
  readonly chain?: number
}

/** Messages must keep these words. A refused sign-in must also say "sign-in", and a refused token must not. */
export const WORDS = {
  noWallet: (chain: number): string => `no contract wallet at that address on chain ${chain} accepts it`,
  reverted: (chain: number): string => `on chain ${chain} reverted`,
  noContract: (chain: number): string => `on chain ${chain} returned nothing`,
}

/** The detail of a refusal from a node that sends none. */
export function detailInWords(code: string, message: string): RefusalDetail | undefined {
  const says = (words: (chain: number) => string): number | undefined =>
    message
      .match(/(?<= on chain )\d+/g)
      ?.map(Number)
      .find((chain) => message.includes(words(chain)))

  if (code === 'identity-refused') {
    const chain = says(WORDS.noWallet)
    return { cause: /\bsign-in\b/.test(message) ? 'sign-in' : 'token', ...(chain !== undefined && { chain }) }
  }
  if (code !== 'condition-undecided') return undefined
  return { cause: says(WORDS.reverted) ? 'reverted' : says(WORDS.noContract) ? 'no-contract' : 'other' }
}
