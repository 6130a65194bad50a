// This assembles the short programs that a chain is asked to run without a contract of ours in place.
import { concat, dataLength, toBeHex } from 'ethers'

// All of these date from 2017 or before. PUSH0 is left out, since some chains lack it.
const OPCODES = {
  mul: 0x02,
  sub: 0x03,
  gt: 0x11,
  eq: 0x14,
  iszero: 0x15,
  and: 0x16,
  codesize: 0x38,
  codecopy: 0x39,
  returndatasize: 0x3d,
  pop: 0x50,
  mload: 0x51,
  mstore8: 0x53,
  gas: 0x5a,
  call: 0xf1,
  return: 0xf3,
  staticcall: 0xfa,
}
const PUSH1 = 0x60

/** Assembles an expression as Yul does: its arguments, which are numbers or code, run from the last to the first. */
export function op(name: keyof typeof OPCODES, ...args: readonly (string | number | bigint)[]): string {
  const code = args.map((arg) => (typeof arg === 'string' ? arg : push(toBeHex(arg))))
  return concat([...code.reverse(), toBeHex(OPCODES[name])])
}

const push = (bytes: string): string => concat([toBeHex(PUSH1 + dataLength(bytes) - 1), bytes])
