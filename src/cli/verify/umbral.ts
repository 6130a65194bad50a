import { type Command, Option } from 'commander'
import { InvalidInputError } from '../../common/errors'
import { type ReceiptInput, verifyCFragReceipt } from '../../verify/receipts'
import { verifyCapsule, verifyCFrag, verifyKFrag } from '../../verify/umbral'
import type { Verdict } from '../../verify/verdict'
import { integer, parseAddress } from '../arguments'
import { loadChain, networkOption } from '../options'
import { warn } from '../output'
import { readValues } from './values'
import { verdictCommand } from './verdict'

const KEYS = ['verifyingKey', 'delegatingKey', 'receivingKey'] as const
const CFRAG = ['capsule', 'cfrag', ...KEYS] as const

type Values<Names extends string> = Readonly<Record<Names, string>>

interface ReceiptOptions extends Values<(typeof CFRAG)[number] | 'signature'> {
  readonly record: number
  readonly network?: string
  readonly stamp?: string
  readonly chainId?: number
  readonly adjudicator?: string
}

export function capsuleCommand(): Command {
  const check = async (options: Values<'capsule'>): Promise<Verdict> =>
    verifyCapsule(await readValues(options, 'capsule'))
  return verdictCommand('capsule', 'check an Umbral capsule', check).addOption(capsuleOption())
}

export function kfragCommand(): Command {
  const check = async (options: Values<(typeof KEYS)[number] | 'kfrag'>): Promise<Verdict> => {
    if (!options.kfrag.startsWith('@')) {
      warn('A key fragment is secret, and others on this machine can see arguments. Prefer @FILE or @-.')
    }
    return verifyKFrag(await readValues(options, 'kfrag', ...KEYS))
  }
  const command = verdictCommand('kfrag', 'check that a key fragment is safe for a proxy to take on', check)
  return withKeys(command.requiredOption('--kfrag <value>', 'the key fragment, a secret: give it as @FILE or @-'))
}

export function cfragCommand(): Command {
  const check = async (options: Values<(typeof CFRAG)[number]>): Promise<Verdict> =>
    verifyCFrag(await readValues(options, ...CFRAG))
  return withCFrag(verdictCommand('cfrag', 'check that a capsule fragment is a correct re-encryption', check))
}

export function cfragReceiptCommand(): Command {
  const check = async (options: ReceiptOptions): Promise<Verdict> => {
    const values = await readValues(options, 'signature', ...CFRAG)
    return verifyCFragReceipt({ ...values, ...(await signerOf(options)), recordId: options.record })
  }
  return withCFrag(verdictCommand('cfrag', 'check that a node signed for a capsule fragment', check))
    .requiredOption('--signature <value>', "the receipt's signature")
    .requiredOption('--record <id>', "the node's key record", integer(1, 2 ** 32 - 1))
    .addOption(networkOption().makeOptionMandatory(false))
    .option('--stamp <address>', "offline: the record's stamp", parseAddress)
    .option('--chain-id <id>', "offline: the chain's id", integer(1, Number.MAX_SAFE_INTEGER))
    .option('--adjudicator <address>', "offline: the Adjudicator's address", parseAddress)
}

async function signerOf({ network, record, stamp, chainId, adjudicator }: ReceiptOptions): Promise<ReceiptInput> {
  if (stamp !== undefined && chainId !== undefined && adjudicator !== undefined) return { stamp, chainId, adjudicator }
  if (network === undefined || (stamp ?? chainId ?? adjudicator) !== undefined) {
    throw new InvalidInputError('Give either --network, or all of --stamp, --chain-id and --adjudicator.')
  }
  const chain = await loadChain(network)
  const { publicKeys } = await chain.contracts.NodeRegistry.getRecord(record)
  return { stamp: publicKeys.stamp, chainId: chain.network.chainId, adjudicator: chain.network.contracts.Adjudicator }
}

function capsuleOption(): Option {
  return new Option('--capsule <value>', 'the capsule, in either serialization').makeOptionMandatory()
}

function withCFrag(command: Command): Command {
  command.addOption(capsuleOption()).requiredOption('--cfrag <value>', 'the capsule fragment, in either serialization')
  return withKeys(command)
}

function withKeys(command: Command): Command {
  return command
    .requiredOption('--verifying-key <value>', 'the key with which the delegator signed the fragments')
    .requiredOption('--delegating-key <value>', 'the key that the message was encrypted to')
    .requiredOption('--receiving-key <value>', "the reader's key")
}
