/** A contract's time in ISO 8601, or `null` for the zero that stands for none. */
export function isoTimeOf(seconds: number): string | null {
  return seconds === 0 ? null : new Date(1000 * seconds).toISOString()
}
