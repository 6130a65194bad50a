// Tells which client a request counts against.
import type { IncomingMessage } from 'node:http'
import ipaddr from 'ipaddr.js'

/** @param proxies How many reverse proxies stand in front, each appending to `X-Forwarded-For`. */
export function clientAddress(request: IncomingMessage, proxies: number): string {
  // Only the entry that our outermost proxy appended is believed, since the client can invent those before it.
  const forwarded = proxies > 0 ? request.headersDistinct['x-forwarded-for']?.join().split(',').at(-proxies) : undefined
  return forwarded === undefined ? (request.socket.remoteAddress ?? '') : withoutPort(forwarded.trim())
}

/** Some proxies, such as Azure's, write `203.0.113.7:51234` or `[2001:db8::1]:51234`. */
function withoutPort(address: string): string {
  return /^\[(.+)\](?::\d+)?$/.exec(address)?.[1] ?? /^([^:]+):\d+$/.exec(address)?.[1] ?? address
}

/** Names the client behind an address. All of an IPv6 /64 is one client, since one subscriber holds that much. */
export function clientOf(address: string): string {
  if (!ipaddr.isValid(address)) return 'unknown'
  const parsed = ipaddr.process(address)
  return parsed instanceof ipaddr.IPv6 ? parsed.parts.slice(0, 4).join(':') : parsed.toString()
}
