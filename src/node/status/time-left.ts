const SPANS = [
  ['day', 86_400],
  ['hour', 3600],
  ['minute', 60],
] as const

/** The time from `now` until `endsAt`, rounded down to the largest unit of which there are two. */
export function timeLeft(endsAt: string | null, now = Date.now()): string {
  if (endsAt === null) return '–'
  const seconds = (Date.parse(endsAt) - now) / 1000
  if (seconds <= 0) return 'ended'
  const span = SPANS.find(([, length]) => seconds >= 2 * length)
  return span ? `${Math.floor(seconds / span[1])} ${span[0]}s` : 'under 2 minutes'
}
