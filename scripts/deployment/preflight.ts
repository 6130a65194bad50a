import { Contract, dataLength, FetchRequest, getNumber, hexlify, toBeHex } from 'ethers'
import { TEST_TOKEN } from '../../src/chain/deploy/plan'
import { InvalidInputError, RefusedError } from '../../src/common/errors'
import type { Session } from './session'

const PUBLIC_URL_TIMEOUT_MS = 10_000

/** The EIP-2537 precompiles, each with the sizes of its smallest input and of its output. */
const PRECOMPILES = [
  { name: 'G1ADD', address: 0x0b, input: 256, output: 128 },
  { name: 'G1MSM', address: 0x0c, input: 160, output: 128 },
  { name: 'G2ADD', address: 0x0d, input: 512, output: 256 },
  { name: 'G2MSM', address: 0x0e, input: 288, output: 256 },
  { name: 'PAIRING_CHECK', address: 0x0f, input: 384, output: 32 },
]

/** Nodes could stake on a chain without the precompiles, but never register a key or finish a ritual. */
export async function checkPrecompiles({ provider, parameters }: Session): Promise<void> {
  for (const { name, address, input, output } of PRECOMPILES) {
    // All zeros is the point at infinity, which is valid. An address without code answers with nothing.
    const answer = await provider.call({ to: toBeHex(address, 20), data: hexlify(new Uint8Array(input)) })
    if (dataLength(answer) !== output) {
      throw new RefusedError(`Chain ${parameters.chainId} lacks the BLS12-381 precompile ${name} (EIP-2537).`, {
        remedy: 'Deploy to a chain that has adopted the Prague upgrade or a later one.',
      })
    }
  }
}

/** The token cannot be changed afterwards. */
export async function checkToken({ provider, parameters: { token, chainId } }: Session): Promise<void> {
  if (token === TEST_TOKEN) return
  const remedy = `Give the token's address on this chain, or "${TEST_TOKEN}" for a new test token.`
  if ((await provider.getCode(token)) === '0x') {
    throw new InvalidInputError(`The token ${token} has no code on chain ${chainId}.`, { remedy })
  }
  const erc20 = new Contract(token, ['function allowance(address, address) view returns (uint256)'], provider)
  await erc20
    .getFunction('allowance')(token, token)
    .catch((cause: unknown) => {
      throw new InvalidInputError(`The token ${token} does not answer as an ERC-20 does.`, { remedy, cause })
    })
}

/** The first owner does not have to accept, so a wrong one owns the deployment for good. */
export function checkOwner({ parameters: { owner, token } }: Session): void {
  if (owner !== token) return
  throw new InvalidInputError(`The owner ${owner} is the token, which could never act as one.`, {
    remedy: 'Give the address of an account, a multisig or a timelock.',
  })
}

/** Not a refusal: a new cold key looks the same as a mistyped address, or a multisig of another chain. */
export async function warnOfUnseenOwner({ provider, parameters: { owner, chainId }, log }: Session): Promise<void> {
  if ((await provider.getTransactionCount(owner)) > 0 || (await provider.getCode(owner)) !== '0x') return
  log(
    `Warning: The owner ${owner} has no code on chain ${chainId}, and has never sent a transaction there. ` +
      'Make sure that you control it on this chain before anyone stakes: nobody else can upgrade or hand over.',
  )
}

/** Not a refusal: the deployment works without that URL, and public endpoints come and go. */
export async function warnOfPublicUrl({ network, parameters: { publicRpcUrl, chainId }, log }: Session): Promise<void> {
  const found = await chainIdAt(publicRpcUrl).catch(() => undefined)
  if (found === chainId) return
  const fault = found === undefined ? 'does not answer as a chain' : `leads to chain ${found}`
  log(
    `Warning: The publicRpcUrl in networks/${network}.json ${fault}, and users of the network file will ask it for ` +
      `chain ${chainId}. Correct it and run \`npx hardhat deploy\` again, which writes that file anew.`,
  )
}

async function chainIdAt(rpcUrl: string): Promise<number> {
  const request = Object.assign(new FetchRequest(rpcUrl), { timeout: PUBLIC_URL_TIMEOUT_MS })
  request.body = { jsonrpc: '2.0', id: 1, method: 'eth_chainId', params: [] }
  return getNumber(((await request.send()).bodyJson as { result: string }).result)
}
