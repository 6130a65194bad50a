import ipaddr from 'ipaddr.js'
import { InvalidInputError } from '../common/errors'

type Address = ipaddr.IPv4 | ipaddr.IPv6
type Range = [Address, number]

const NAMED_RANGES = new Map([
  ['loopback', ['127.0.0.0/8', '::1/128']],
  ['private', ['10.0.0.0/8', '172.16.0.0/12', '192.168.0.0/16', 'fc00::/7']],
  ['link-local', ['169.254.0.0/16', 'fe80::/10']],
])
const GLOBAL_IPV6 = ipaddr.parseCIDR('2000::/3')
const NAT64 = ipaddr.parseCIDR('64:ff9b::/96')
/** This address is not public, although it looks so: on Azure it is the host's own agent. */
const AZURE_HOST = ipaddr.parseCIDR('168.63.129.16/32')

/** Tells public addresses from the rest, and knows which of the rest the operator allows. */
export class AddressGuard {
  readonly #allowed: readonly Range[]

  /** @param allow Each is `loopback`, `private`, `link-local`, an IP address or a CIDR range. */
  constructor(allow: readonly string[]) {
    this.#allowed = allow.flatMap((entry) => NAMED_RANGES.get(entry) ?? [entry]).map(parseRange)
  }

  classify(text: string): 'allowed' | 'public' | 'forbidden' {
    if (!ipaddr.isValid(text)) return 'forbidden'
    // `process` turns an IPv4-mapped address into the IPv4 address that it reaches.
    const address = ipaddr.process(text)
    if (this.#allowed.some((range) => within(address, range))) return 'allowed'
    return isPublic(address) ? 'public' : 'forbidden'
  }
}

const within = (address: Address, range: Range): boolean => address.kind() === range[0].kind() && address.match(range)

function isPublic(address: Address): boolean {
  if (within(address, NAT64)) return isPublic(ipaddr.fromByteArray(address.toByteArray().slice(12)))
  if (address.range() !== 'unicast' || within(address, AZURE_HOST)) return false
  return address.kind() === 'ipv4' || within(address, GLOBAL_IPV6)
}

function parseRange(text: string): Range {
  const [host = '', bits] = text.split('/')
  // Shorthands such as 10.1 or 010.0.0.1 are refused, since they do not mean what they seem to.
  if (ipaddr.IPv4.isValidFourPartDecimal(host) || ipaddr.IPv6.isValid(host)) {
    const range = bits === undefined ? `${host}/${host.includes(':') ? 128 : 32}` : text
    if (ipaddr.isValidCIDR(range)) return ipaddr.parseCIDR(range)
  }
  throw new InvalidInputError(`${JSON.stringify(text)} is not a range of addresses.`, {
    remedy: `Give ${[...NAMED_RANGES.keys()].join(', ')}, an IP address, or a range such as 10.1.0.0/16.`,
  })
}
