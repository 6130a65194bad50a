import { isHexString, type Signer, type TransactionReceipt } from 'ethers'
import type { HardhatRuntimeEnvironment } from 'hardhat/types'
import { Chain } from '../../src/chain/chain'
import { readStake, StakingAccount } from '../../src/chain/money/staking'
import { formatAmount, parseAmount, readToken, type Token } from '../../src/chain/money/token'
import { Account, watchTransactions } from '../../src/chain/send/account'
import { sendCall } from '../../src/chain/send/send'
import { gatherAddresses, type ListOptions } from '../../src/cli/address-list'
import { integer, listOf, parseAddress, parseDuration, parseRitualId } from '../../src/cli/arguments'
import { note, print } from '../../src/cli/output'
import { describeFailures, describeGathering } from '../../src/cli/ritual-text'
import type { CreateOptions, DealingProgress, FinishedRitual } from '../../src/client'
import { Quorate } from '../../src/client/quorate'
import { InvalidInputError, messageOf, RefusedError } from '../../src/common/errors'
import { bytesInFile } from '../../src/common/input'
import { readBytes } from '../../src/host/files'
import { MAX_COHORT_SIZE } from '../../src/threshold/cohort'
import { TestToken__factory } from '../../typechain-types/factories/test/TestToken__factory'
import { networkOf } from '../deployment/publish'
import { openSession, signerOf } from '../deployment/session'

type Hre = HardhatRuntimeEnvironment

interface RitualFlags {
  readonly duration: string
  readonly size?: string
  readonly include?: string
  readonly exclude?: string
  readonly threshold?: string
  readonly authority?: string
  readonly maxFee?: string
  readonly open: boolean
  readonly noWait: boolean
}

interface AllowListFlags {
  readonly ritual: string
  readonly encryptors: string[]
  readonly file?: string
  readonly column?: string
  readonly remove: boolean
  readonly final: boolean
}

interface RevokeFlags {
  readonly scope?: string
  readonly ritual?: string
  readonly subjects: string[]
  readonly file?: string
  readonly column?: string
  readonly all: boolean
  readonly lift: boolean
  readonly final: boolean
}

export async function mint(flags: { amount: string; to?: string }, hre: Hre): Promise<void> {
  const { chain, signer } = await connect(hre)
  const { Token } = chain.network.contracts
  if ((await hre.deployments.getOrNull('Token'))?.address !== Token) {
    throw new RefusedError(`The token ${Token} is not a test token of this deployment.`)
  }
  const to = optional('--to', flags.to, parseAddress) ?? (await signer.getAddress())
  const token = await readToken(chain.network, chain)
  const amount = parseAmount(flags.amount, token)
  const call = await TestToken__factory.connect(Token).mint.populateTransaction(to, amount)
  await sendCall(chain, new Account(signer), call)
  print(`Minted ${formatAmount(amount, token)} for ${to}.`)
}

export async function stake(flags: { amount: string }, hre: Hre): Promise<void> {
  const { chain, signer } = await connect(hre)
  const token = await readToken(chain.network, chain)
  const account = await StakingAccount.open(chain, signer)
  await account.addStake(parseAmount(flags.amount, token))
  const { amount } = await readStake(chain.contracts.Staking, account.address)
  print(`${account.address} has a stake of ${formatAmount(amount, token)}.`)
}

export async function bond(flags: { operator: string }, hre: Hre): Promise<void> {
  const operator = required('The operator', flags.operator, parseAddress)
  const { chain, signer } = await connect(hre)
  const account = await StakingAccount.open(chain, signer)
  await account.bond(operator)
  print(`${operator} is the operator of ${account.address}.`)
}

export async function createRitual(flags: RitualFlags, hre: Hre): Promise<void> {
  const { quorate, token, plan } = await readPlan(flags, hre)
  const { fee, receipt, ...finished } = await quorate.rituals.create({ ...plan, onProgress: printGathering })
  print(`Paid ${formatAmount(fee, token)} in ${receipt.hash}.`)
  printFinished(finished)
}

export async function finishRitual(flags: { ritual: string }, hre: Hre): Promise<void> {
  const ritualId = required("The ritual's id", flags.ritual, parseRitualId)
  printFinished(await (await connect(hre)).quorate.rituals.finish(ritualId, { onProgress: printGathering }))
}

export async function ritual(flags: RitualFlags, hre: Hre): Promise<void> {
  const { quorate, token, plan } = await readPlan(flags, hre)
  const { ritualId, fee } = await quorate.rituals.initiate({
    ...plan,
    providers: await quorate.rituals.pickCohort(plan),
  })
  print(`Initiated ritual ${ritualId} for ${formatAmount(fee, token)}.`)
  if (flags.noWait) return
  await quorate.rituals.wait(ritualId, {
    onProgress: ({ state, members }) =>
      print(
        `Ritual ${ritualId} is ${state}: ${members.filter(({ dealt }) => dealt).length} of ${plan.size} have dealt.`,
      ),
  })
}

async function readPlan(
  flags: RitualFlags,
  hre: Hre,
): Promise<{ quorate: Quorate; token: Token; plan: CreateOptions & { size: number } }> {
  const include = optional('--include', flags.include, listOf(parseAddress)) ?? []
  const exclude = optional('--exclude', flags.exclude, listOf(parseAddress))
  const size = optional('--size', flags.size, integer(2, MAX_COHORT_SIZE)) ?? include.length
  if (size === 0) throw new InvalidInputError('No cohort was given.', { remedy: 'Pass --size, --include or both.' })
  const terms = {
    duration: required('--duration', flags.duration, parseDuration),
    threshold: optional('--threshold', flags.threshold, integer(1, size)),
    authority: optional('--authority', flags.authority, parseAddress),
  }
  const { chain, quorate } = await connect(hre)
  const token = await readToken(chain.network, chain)
  const authorizer = flags.open ? chain.network.contracts.OpenAuthorizer : undefined
  const maxFee = optional('--max-fee', flags.maxFee, (text) => parseAmount(text, token))
  return { quorate, token, plan: { ...terms, size, include, exclude, authorizer, maxFee } }
}

function printGathering(progress: DealingProgress): void {
  print(describeGathering(progress))
}

function printFinished(finished: FinishedRitual): void {
  for (const line of describeFailures(finished)) print(line)
  print(`Ritual ${finished.ritualId} is active, with the key ${finished.ritual.publicKey}.`)
}

export async function allowList(flags: AllowListFlags, hre: Hre): Promise<void> {
  const { remove, final } = flags
  const ritualId = required('--ritual', flags.ritual, parseRitualId)
  if (final && !remove) throw new InvalidInputError('--final goes with --remove.')
  const { allowList } = (await connect(hre)).quorate
  if (remove || flags.encryptors.length > 0 || flags.file !== undefined) {
    const encryptors = await addressesOf(flags.encryptors, flags)
    printSent(await (remove ? allowList.remove(ritualId, encryptors, { final }) : allowList.add(ritualId, encryptors)))
    return
  }
  for (const { address } of await allowList.encryptors(ritualId)) print(address)
}

export async function revoke(flags: RevokeFlags, hre: Hre): Promise<void> {
  const { scope, subjects, file, all, lift, final } = flags
  const ritualId = optional('--ritual', flags.ritual, parseRitualId)
  if (lift && final) throw new InvalidInputError('Give --lift or --final, and not both.')
  if (all === (subjects.length > 0 || file !== undefined)) {
    throw new InvalidInputError('Name readers or ciphertexts, or pass --all, and not both.')
  }
  const { revocations } = (await connect(hre)).quorate

  if (scope !== undefined && ritualId === undefined) {
    if (all) {
      printSent(await (lift ? revocations.liftScope(scope) : revocations.revokeScope(scope, { final })))
      return
    }
    const readers = await addressesOf(subjects, flags)
    printSent(
      await (lift ? revocations.liftReaders(scope, readers) : revocations.revokeReaders(scope, readers, { final })),
    )
  } else if (scope === undefined && ritualId !== undefined) {
    if (file !== undefined) throw new InvalidInputError('--file lists readers, and goes with --scope.')
    if (all) {
      printSent(await (lift ? revocations.liftRitual(ritualId) : revocations.revokeRitual(ritualId, { final })))
      return
    }
    const kits = await Promise.all(subjects.map(kitOrId))
    printSent(
      await (lift
        ? revocations.liftCiphertexts(ritualId, kits)
        : revocations.revokeCiphertexts(ritualId, kits, { final })),
    )
  } else {
    throw new InvalidInputError('Give either --scope, for readers, or --ritual, for ciphertexts.')
  }
}

/** Everything goes through Hardhat's connection, and nothing to the network file's public URL. */
async function connect(hre: Hre): Promise<{ chain: Chain; signer: Signer; quorate: Quorate }> {
  const network = await networkOf(await openSession(hre))
  const signer = watchTransactions(await signerOf(hre), (hash) => note(`Sending transaction ${hash}.`))
  const { provider } = hre.network
  return { chain: new Chain(network, provider), signer, quorate: new Quorate({ network, signer, provider }) }
}

function required<T>(name: string, text: string, parse: (text: string) => T): T {
  try {
    return parse(text)
  } catch (cause) {
    throw new InvalidInputError(`${name} is not valid. ${messageOf(cause)}`, { cause })
  }
}

function optional<T>(name: string, text: string | undefined, parse: (text: string) => T): T | undefined {
  return text === undefined ? undefined : required(name, text, parse)
}

function addressesOf(given: string[], { file, column }: ListOptions): Promise<string[]> {
  const addresses = given.map((text, index) => required(`Address ${index + 1}`, text, parseAddress))
  return gatherAddresses(addresses, file, column)
}

async function kitOrId(text: string): Promise<Uint8Array | string> {
  return isHexString(text, 32) ? text : bytesInFile(await readBytes(text, 'the kit'), 'The kit')
}

function printSent(receipts: TransactionReceipt | TransactionReceipt[]): void {
  for (const { hash, gasUsed } of [receipts].flat()) print(`Done in ${hash} (${gasUsed} gas).`)
}
