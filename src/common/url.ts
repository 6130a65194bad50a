import { unlessThrown } from './errors'

/** Gives nothing unless the text is a URL that starts with `http://` or `https://`. */
export function parseHttpUrl(text: string): URL | undefined {
  return unlessThrown(() => (/^\s*https?:\/\//i.test(text) ? new URL(text) : undefined))
}
