import { Contract, dataLength, formatEther, hexlify, toBeHex } from 'ethers'
import { DISPATCHED, TEST_TOKEN, type ArtifactName } from '../../src/chain/deployment/plan'
import { InvalidInputError, RefusedError } from '../../src/common/errors'
import type { SendingSession, Session } from './session'

/** The EIP-2537 precompiles, each with the sizes of its smallest input and of its output. */
const PRECOMPILES = [
  { name: 'G1ADD', address: 0x0b, input: 256, output: 128 },
  { name: 'G1MSM', address: 0x0c, input: 160, output: 128 },
  { name: 'G2ADD', address: 0x0d, input: 512, output: 256 },
  { name: 'G2MSM', address: 0x0e, input: 288, output: 256 },
  { name: 'PAIRING_CHECK', address: 0x0f, input: 384, output: 32 },
]

const GAS = {
  /** A creation's base cost, with room for a constructor. */
  creation: 150_000,
  /** Calldata and its hashing. */
  initCodeByte: 17,
  storedByte: 200,
  /** A Dispatcher's creation and its initializer, apart from storing its code. */
  dispatcher: 400_000,
}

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

/** @param otherGas What the run will spend besides creating `contracts`. */
export async function checkFunds(
  session: SendingSession,
  contracts: readonly ArtifactName[],
  otherGas = 0,
): Promise<void> {
  const { provider, sender } = session
  let gas = otherGas
  for (const contract of contracts) gas += await creationGas(session, contract)
  const needed = BigInt(gas) * (await sender.feeCap())
  const balance = await provider.getBalance(sender.address)
  if (balance < needed) {
    throw new RefusedError(
      `${sender.address} holds ${formatEther(balance)} of the chain's currency, ` +
        `and up to ${gas} gas can cost ${formatEther(needed)} at today's fees.`,
      { remedy: `Send it ${formatEther(needed - balance)} more, or wait for lower fees.` },
    )
  }
}

// A bound from the code's size, since a chain cannot estimate the factory before the targets exist.
async function creationGas({ hre }: Session, contract: ArtifactName): Promise<number> {
  const { bytecode, deployedBytecode } = await hre.artifacts.readArtifact(contract)
  const own = GAS.creation + GAS.initCodeByte * sizeOf(bytecode) + GAS.storedByte * sizeOf(deployedBytecode)
  if (contract !== 'DispatcherFactory') return own
  const dispatcher = await hre.artifacts.readArtifact('Dispatcher')
  return own + DISPATCHED.length * (GAS.dispatcher + GAS.storedByte * sizeOf(dispatcher.deployedBytecode))
}

// Code that is not linked yet is not all hex.
function sizeOf(code: string): number {
  return code.length / 2 - 1
}
