/** Gives nothing unless the text is a URL that starts with `http://` or `https://`. */
export function parseHttpUrl(text: string): URL | undefined {
  try {
    return /^\s*https?:\/\//i.test(text) ? new URL(text) : undefined
  } catch {
    return undefined
  }
}
