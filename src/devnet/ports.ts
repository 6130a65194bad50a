import { createServer } from 'node:net'

/** `port` if nothing listens on it, and otherwise 0, which asks for a free one. */
export function portIfFree(port: number | undefined): Promise<number> {
  return new Promise((resolve) => {
    if (!port) {
      resolve(0)
      return
    }
    const server = createServer().once('error', () => resolve(0))
    server.listen(port, '127.0.0.1', () => server.close(() => resolve(port)))
  })
}

export function portOf(url: string): number {
  return Number(new URL(url).port)
}
