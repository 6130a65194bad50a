import { setTimeout as sleep } from 'node:timers/promises'
import { parseEther, type Wallet } from 'ethers'
import { ICoordinator__factory } from '../../typechain-types/factories/interfaces/ICoordinator__factory'
import { IEncryptorAllowList__factory } from '../../typechain-types/factories/interfaces/IEncryptorAllowList__factory'
import { IFeeEscrow__factory } from '../../typechain-types/factories/interfaces/IFeeEscrow__factory'
import { TestToken__factory } from '../../typechain-types/factories/test/TestToken__factory'
import { Sender } from '../chain/deployment/sender'
import type { Network } from '../chain/network'
import { UnavailableError } from '../common/errors'
import type { Anvil } from './anvil'
import { catchUp } from './clock'
import { mint } from './stakes'

const AWAITING_TRANSCRIPTS = 1n
const AWAITING_AGGREGATION = 2n
const ACTIVE = 5n
/** What the authority has left, for rituals and policies of its own. */
const SPARE_TOKENS = parseEther('1000000')

export interface RitualPlan {
  readonly providers: readonly string[]
  readonly threshold: number
  /** How many members are switched off. */
  readonly absent: number
  readonly signal: AbortSignal | undefined
}

export async function isActive(network: Network, authority: Wallet, ritualId: number): Promise<boolean> {
  return (
    (await ICoordinator__factory.connect(network.contracts.Coordinator, authority).getRitualState(ritualId)) === ACTIVE
  )
}

/** Runs a ritual of the longest duration, with `authority` as its payer and only encryptor. */
export async function runRitual(chain: Anvil, network: Network, authority: Wallet, plan: RitualPlan): Promise<number> {
  const { Coordinator, EncryptorAllowList, FeeEscrow, Token } = network.contracts
  const { providers, threshold, absent, signal } = plan
  const coordinator = ICoordinator__factory.connect(Coordinator, authority)
  const token = TestToken__factory.connect(Token, authority)
  const { maxDuration } = await coordinator.timing()
  const fee = await IFeeEscrow__factory.connect(FeeEscrow, authority).quote(providers.length, maxDuration, true)

  await mint(network, authority, fee + SPARE_TOKENS)
  const sender = await Sender.open(authority)
  await sender.send('Approving', await token.approve.populateTransaction(FeeEscrow, fee))
  const terms = [threshold, authority.address, maxDuration, EncryptorAllowList, fee] as const
  await sender.send('Initiating', await coordinator.initiateRitual.populateTransaction([...providers], ...terms))
  const ritualId = Number(await coordinator.ritualCount())
  const allowList = IEncryptorAllowList__factory.connect(EncryptorAllowList, authority)
  await sender.send('Allowing', await allowList.authorize.populateTransaction(ritualId, [authority.address]))

  for (;;) {
    const { state, dealt, dealingEnd } = await coordinator.getRitual(ritualId)
    if (state === ACTIVE) return ritualId
    if (state !== AWAITING_TRANSCRIPTS && state !== AWAITING_AGGREGATION) {
      throw new UnavailableError("The devnet's ritual did not finish in time.", { remedy: 'Try fewer nodes.' })
    }
    if (
      state === AWAITING_TRANSCRIPTS &&
      absent > 0 &&
      dealt.toString(2).replaceAll('0', '').length >= providers.length - absent
    ) {
      await catchUp(chain, Number(dealingEnd) + 1)
    }
    await sleep(50)
    signal?.throwIfAborted()
  }
}
