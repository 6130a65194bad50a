import { parseHttpUrl } from '../../common/url'

const LOOPBACK = /^(localhost|127\.\d+\.\d+\.\d+|0\.0\.0\.0|\[::1?\])$/

/** Whether only this machine can reach `url`. */
export function isLoopback(url: string): boolean {
  return LOOPBACK.test(parseHttpUrl(url)?.hostname ?? '')
}

/** Where a node has to listen to be at `url`, if that is plain HTTP on loopback and so needs no proxy. */
export function loopbackListenerOf(url: string): { host: string; port: number } | undefined {
  if (!isLoopback(url)) return undefined
  const { protocol, hostname, port } = new URL(url)
  if (protocol !== 'http:') return undefined
  const host = hostname.startsWith('[') ? '::1' : hostname.startsWith('127.') ? hostname : '127.0.0.1'
  return { host, port: Number(port || 80) }
}
