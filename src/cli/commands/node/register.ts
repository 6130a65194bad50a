import { Option, type Command } from 'commander'
import type { Wallet } from 'ethers'
import { Chain } from '../../../chain/chain'
import { readKeyRecords } from '../../../chain/read/exposure'
import { coinOf, parseAmount, readToken } from '../../../chain/money/token'
import { InvalidInputError } from '../../../common/errors'
import { operatorOf } from '../../../node/keys/keys'
import { planRegistration, registerNode, type RegistrationStep } from '../../../node/registration/register'
import { parseAddress } from '../../arguments'
import { jsonOption, passwordFileOption } from '../../options'
import { note, printResult, table } from '../../output'
import { hasKey, loadWallet } from '../../wallet'
import { retirementAdvice } from '../stake/exposure-text'
import { configOf, configured, keystoreOpener, networkOf, type ConfigOptions } from './configuration'
import { checkUrl, topUp } from './preflight'

interface Options extends ConfigOptions {
  readonly provider?: string
  readonly providerKeystore?: string
  readonly providerPasswordFile?: string
  readonly stake?: string
  readonly mint?: boolean
  readonly gasMoney?: string
  readonly rotate?: boolean
}

const STEPS: Readonly<Record<RegistrationStep, string>> = {
  stake: 'Stake',
  offer: "Operator's offer",
  bond: 'Bond',
  keys: 'Key record',
  url: 'URL',
}

export function registerCommand(): Command {
  const provider = new Option('--provider <address>', 'the provider, if its key is kept elsewhere')
  return configured('register', 'stake, bond, and publish keys and URL; what is done already is skipped')
    .addOption(provider.argParser(parseAddress).conflicts('providerKeystore'))
    .option('--provider-keystore <file>', "the provider's Ethereum JSON keystore, instead of QUORATE_PRIVATE_KEY")
    .option('--provider-password-file <file>', "that keystore's password")
    .option('--stake <amount>', 'what to bring the stake up to, in whole tokens (default: the minimum)')
    .option('--mint', 'mint what the stake lacks, on a network with a test token')
    .option('--gas-money <amount>', "have the provider bring the operator's balance up to this, such as 0.05")
    .option('--rotate', "publish the seed's next keys, for future rituals")
    .addOption(passwordFileOption())
    .addOption(jsonOption())
    .action(register)
}

async function register(options: Options): Promise<void> {
  const config = await configOf(options)
  const { url } = config
  if (url === undefined) {
    throw new InvalidInputError(`The setting "url" in ${options.config} is missing.`, {
      remedy: 'Set it to where clients will reach the node, such as https://node.example.',
    })
  }
  const network = await networkOf(config)
  const provider = await providerOf(options)
  const chain = new Chain(network)
  const stake = options.stake === undefined ? undefined : parseAmount(options.stake, await readToken(network, chain))
  const gasMoney = options.gasMoney === undefined ? undefined : parseAmount(options.gasMoney, coinOf(network.chainId))
  const isFunding = options.mint === true || gasMoney !== undefined
  if (isFunding && typeof provider !== 'object') {
    throw new InvalidInputError("--mint and --gas-money take the provider's key.", {
      remedy: 'Set QUORATE_PRIVATE_KEY, or pass --provider-keystore.',
    })
  }
  const seed = await keystoreOpener(config, options)(config.keystore)
  const request = { network, url, provider, stake, seed, rotate: options.rotate }
  if (config.checkUrl) await checkUrl(url, operatorOf(seed).address, config)
  if (isFunding && typeof provider === 'object') {
    await topUp(chain, provider, (await planRegistration(chain, request)).needs, { mint: options.mint, gasMoney })
  }

  const sentSteps = new Set<RegistrationStep>()
  const registration = await registerNode({
    ...request,
    onStep(step, sent) {
      if (sent) sentSteps.add(step)
      note(`${STEPS[step]}: ${sent ? 'sent' : 'already in place'}.`)
    },
  })
  if (sentSteps.has('keys') && !options.rotate) {
    const records = await readKeyRecords(await chain.view(), registration.provider)
    const advice = retirementAdvice(records.filter(({ id }) => id < registration.recordId))
    if (advice !== undefined) note(advice)
  }
  const rows = [
    ['Provider', registration.provider],
    ['Operator', registration.operator],
    ['Key record', registration.recordId],
    ['URL', url],
  ]
  printResult(options, { ...registration, url }, table(rows))
}

/** An address comes before QUORATE_PRIVATE_KEY, which may be left over from another command. */
async function providerOf(options: Options): Promise<Wallet | string | undefined> {
  const key = { keystore: options.providerKeystore, passwordFile: options.providerPasswordFile }
  return options.provider ?? (hasKey(key) ? loadWallet(key) : undefined)
}
