import { type Command, InvalidArgumentError, Option } from 'commander'
import { getBytes } from 'ethers'
import { readRitualFacts } from '../../chain/audit/facts'
import { isKept, KEPT_PROVES_NO_AUTHOR } from '../../chain/read/kept-kits'
import { readRitualByKey } from '../../chain/read/ritual-details'
import { InvalidInputError } from '../../common/errors'
import { decodeText } from '../../common/text'
import { verifyShareReceipt } from '../../verify/receipts'
import { contextOf, type MemberFacts, parseRitualFacts, type RitualFacts } from '../../verify/ritual-facts'
import { type KitDetails, verifyAggregate, verifyKit, verifyShare, verifyTranscript } from '../../verify/threshold'
import { invalid, type Verdict } from '../../verify/verdict'
import { parseAddress, parseRitualId } from '../arguments'
import { loadChain, networkOption } from '../options'
import { readFileOrInput, readValue, readValues } from './values'
import { verdictCommand } from './verdict'

interface RitualOptions {
  /** An id, or the path of a ritual file. */
  readonly ritual: number | string
  readonly network?: string
}

/** An index, or a provider's address. */
type MemberName = number | string

interface KitOptions {
  readonly kit: string
  readonly publicKey?: string
  readonly encryptor?: string
  readonly network?: string
}

interface Keeping {
  /** Absent if the chain was not asked. */
  readonly kept?: boolean
  readonly note?: string
}

interface ShareOptions extends RitualOptions {
  readonly share: string
  readonly kit: string
  readonly member: MemberName
}

export function kitCommand(): Command {
  const check = async ({ kit, publicKey, encryptor, network }: KitOptions): Promise<Verdict<KitDetails & Keeping>> => {
    const verdict = await verifyKit({
      kit: await readValue(kit, '--kit'),
      publicKey: publicKey === undefined ? undefined : await readValue(publicKey, '--public-key'),
      encryptor,
    })
    return verdict.valid ? { ...verdict, ...(await keepingOf(verdict, network)) } : verdict
  }
  // QUORATE_NETWORK is not read, so that the command stays offline unless it is asked.
  return verdictCommand('kit', 'check that a kit is intact, and what it is bound to', check)
    .requiredOption('--kit <value>', 'the kit')
    .option('--public-key <value>', 'the ritual key that it must be for')
    .option('--encryptor <address>', 'the account that must have signed it', parseAddress)
    .option('--network <file>', 'also ask whether it is kept')
}

export function shareCommand(): Command {
  const check = async (options: ShareOptions): Promise<Verdict> => {
    const values = await readValues(options, 'share', 'kit')
    const ritual = await loadRitual(options)
    const { blsKey, encryptedShare, index } = memberOf(ritual, options.member)
    const { tau, delta } = ritual
    return verifyShare({ ...values, memberKey: blsKey, tau, delta, ...(encryptedShare && { index, encryptedShare }) })
  }
  return withShare(verdictCommand('share', "check a member's decryption share of a kit", check))
}

export function shareReceiptCommand(): Command {
  const check = async (options: ShareOptions): Promise<Verdict> => {
    const values = await readValues(options, 'share', 'kit')
    const ritual = await loadRitual(options)
    const { stamp, recordId } = memberOf(ritual, options.member)
    const verdict = await verifyShareReceipt({ ...ritual, ...values, stamp })
    if (!verdict.valid || verdict.recordId === recordId) return verdict
    return invalid('index', `The receipt names key record ${verdict.recordId}, and this member's is ${recordId}.`)
  }
  return withShare(verdictCommand('share', 'check that a node signed for a decryption share', check))
}

export function transcriptCommand(): Command {
  const check = async (options: RitualOptions & { transcript: string; dealer: MemberName }): Promise<Verdict> => {
    const values = await readValues(options, 'transcript')
    const ritual = await loadRitual(options)
    return verifyTranscript({ ...contextOf(ritual), ...values, dealer: memberOf(ritual, options.dealer).provider })
  }
  const command = verdictCommand('transcript', "check a dealer's transcript", check)
    .requiredOption('--transcript <value>', 'the transcript')
    .addOption(memberOption('--dealer'))
  return withRitual(command)
}

export function aggregateCommand(): Command {
  const check = async (options: RitualOptions & { aggregate: string; publicKey?: string }): Promise<Verdict> => {
    const values = await readValues(options, 'aggregate')
    const ritual = await loadRitual(options)
    const given = options.publicKey
    const publicKey = given === undefined ? ritual.publicKey : await readValue(given, '--public-key')
    if (publicKey === undefined) {
      throw new InvalidInputError(`Ritual ${ritual.ritualId} has no key.`, { remedy: 'Name one with --public-key.' })
    }
    return verifyAggregate({ ...contextOf(ritual), ...values, publicKey, delta: ritual.delta })
  }
  const command = verdictCommand('aggregate', 'check that an aggregate shares a key among a cohort', check)
    .requiredOption('--aggregate <value>', 'every A_i, then every Y_i')
    .option('--public-key <value>', "the key that it must share (default: the ritual's)")
  return withRitual(command)
}

async function keepingOf({ publicKey, headerHash }: KitDetails, network: string | undefined): Promise<Keeping> {
  if (network === undefined) return { note: `${KEPT_PROVES_NO_AUTHOR} --network tells whether this one is kept.` }
  const chain = await loadChain(network)
  const [{ ritual }, view] = await Promise.all([readRitualByKey(chain, getBytes(publicKey)), chain.view()])
  const kept = await isKept(view, ritual, headerHash)
  const note = kept ? `It is kept under ritual ${ritual.id}. ${KEPT_PROVES_NO_AUTHOR}` : 'It is not kept.'
  return { kept, note }
}

function withShare(command: Command): Command {
  command
    .requiredOption('--share <value>', "the node's answer, once decrypted")
    .requiredOption('--kit <value>', 'the kit that it was asked about')
    .addOption(memberOption('--member'))
  return withRitual(command)
}

function withRitual(command: Command): Command {
  const description = "the ritual's id, or offline @FILE: what `verify ritual --save` wrote"
  return command
    .requiredOption('--ritual <id|@file>', description, parseRitual)
    .addOption(networkOption().makeOptionMandatory(false))
}

function parseRitual(text: string): RitualOptions['ritual'] {
  if (text.startsWith('@')) return text.slice(1)
  if (/^\s*\d+\s*$/.test(text)) return parseRitualId(text)
  throw new InvalidArgumentError('Expected an id, or @ and the name of a ritual file.')
}

function memberOption(flag: string): Option {
  return new Option(`${flag} <index|address>`, "its index in the ritual, from 0, or its provider's address")
    .argParser((text): MemberName => (/^\s*\d{1,3}\s*$/.test(text) ? Number(text) : parseAddress(text)))
    .makeOptionMandatory()
}

async function loadRitual({ ritual, network }: RitualOptions): Promise<RitualFacts> {
  if (typeof ritual === 'string') return parseRitualFacts(decodeText(await readFileOrInput(ritual, '--ritual'), ritual))
  if (network === undefined) {
    throw new InvalidInputError(`Ritual ${ritual} has to be read from its chain.`, {
      remedy: 'Add --network, or give --ritual @FILE to work offline.',
    })
  }
  return (await readRitualFacts(await loadChain(network), ritual)).facts
}

function memberOf({ ritualId, members }: RitualFacts, name: MemberName): MemberFacts & { index: number } {
  const index = typeof name === 'number' ? name : members.findIndex(({ provider }) => provider === name)
  const member = members[index]
  if (member) return { ...member, index }
  throw new InvalidInputError(`Ritual ${ritualId} has no member ${name}.`, {
    remedy: `Give a provider's address, or an index from 0 to ${members.length - 1}.`,
  })
}
