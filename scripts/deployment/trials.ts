import { concat, Interface, type JsonFragment } from 'ethers'
import { largestCohort } from '../../src/chain/deploy/cohort-limit'
import { gasFor } from '../../src/chain/deploy/sender'
import { ContractError, failureOf, rpcErrorIn } from '../../src/chain/errors'
import { RefusedError } from '../../src/common/errors'
import { cfragHints, encrypt, generateKFrags, reencrypt, SecretKey, Signer } from '../../src/umbral'
import type { Session } from './session'

/** The data of a transaction that would create one of the contracts in contracts/simulation/. */
export async function trialOf({ hre }: Session, contract: string, args: unknown[]): Promise<string> {
  const { abi, bytecode } = await hre.artifacts.readArtifact(contract)
  return concat([bytecode, new Interface(abi as JsonFragment[]).encodeDeploy(args)])
}

/** Has the chain aggregate its largest cohort and judge each kind of fault, in simulation. */
export async function tryChain(session: Session): Promise<void> {
  const largest = await largestCohort(session.provider)
  if (largest === undefined) throw unfit(session, 'aggregate a ritual', 'even the smallest fails')

  const data = await trialOf(session, 'ConvictionTrial', [largest, ...cfragCases()])
  try {
    await gasFor(session.provider, { data })
  } catch (error) {
    throw unfit(session, 'convict a node', await reasonOf(session, error))
  }
  session.log(`In simulation, the chain aggregates a cohort of ${largest} and convicts for each kind of fault.`)
}

function unfit({ parameters }: Session, task: string, reason: string): RefusedError {
  return new RefusedError(`In simulation, chain ${parameters.chainId} cannot ${task}: ${reason}.`, {
    remedy: 'Nothing was sent. Try another RPC endpoint, in case the limit is its own. Otherwise choose another chain.',
  })
}

async function reasonOf({ hre }: Session, error: unknown): Promise<string> {
  const data = error instanceof ContractError ? error.data : '0x'
  const refusal = error instanceof ContractError ? error : rpcErrorIn(error)
  const { abi } = await hre.artifacts.readArtifact('ConvictionTrial')
  const verdict = data === '0x' ? null : new Interface(abi as JsonFragment[]).parseError(data)
  if (verdict) return `it misjudges ${String(verdict.args[0])}`
  if (refusal) return refusal.message.replace(/\.$/, '')
  throw failureOf(error, 'The chain could not be asked', 'Run the command again.')
}

/** A right cfrag, and one that was made for another capsule. */
function cfragCases(): object[] {
  const [alice, bob, signer] = [SecretKey.random(), SecretKey.random(), new Signer(SecretKey.random())]
  const keys = { verifyingKey: signer.verifyingKey, delegatingKey: alice.publicKey, receivingKey: bob.publicKey }
  const kfrags = generateKFrags({ delegatingKey: alice, receivingKey: bob.publicKey, signer, threshold: 1, shares: 1 })
  const newCapsule = () => encrypt(alice.publicKey, new Uint8Array()).capsule
  const capsule = newCapsule()
  return [capsule, newCapsule()]
    .flatMap((answered) => kfrags.map((kfrag) => reencrypt(answered, kfrag).toSimpleBytes()))
    .map((cfrag) => ({
      capsule: capsule.toSimpleBytes(),
      cfrag,
      verifyingKey: keys.verifyingKey.toBytes(),
      delegatingKey: keys.delegatingKey.toBytes(),
      receivingKey: keys.receivingKey.toBytes(),
      hints: cfragHints(capsule, cfrag, keys),
    }))
}
