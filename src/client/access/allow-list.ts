import { type TransactionReceipt, ZeroAddress } from 'ethers'
import type { IEncryptorAllowList } from '../../../typechain-types/interfaces/IEncryptorAllowList'
import { RefusedError } from '../../common/errors'
import { toAddress, toNumber } from '../../common/input'
import { readPages } from '../../common/lists'
import { type Connection, type FinalOption, requireSome, toAddresses, toFinal, toRitualId } from '../connection'
import { sendInBatches } from '../sending'
import { readRitualInfo } from '../rituals/ritual'

/** An entry costs some 70,000 gas. */
const BATCH_SIZE = 150

export interface AllowedEncryptor {
  readonly address: string
  /** Who allowed it, unless the authority did. */
  readonly administrator: string | undefined
}

export interface Administrator {
  readonly address: string
  /** How many encryptors it may have on the list. */
  readonly cap: number
  /** How many it has. */
  readonly count: number
}

/** Who may encrypt under a ritual. A long list takes several transactions, and a call is safe to repeat. */
export class AllowList {
  readonly #connection: Connection
  readonly #list: IEncryptorAllowList

  /** @internal */
  constructor(connection: Connection) {
    this.#connection = connection
    this.#list = connection.chain.contracts.EncryptorAllowList
  }

  /**
   * As the authority or an administrator, allows encryptors.
   * @example await quorate.allowList.add(ritualId, [publisher])
   */
  async add(ritualId: number, encryptors: readonly string[]): Promise<TransactionReceipt[]> {
    return this.#change(ritualId, encryptors, this.#list.authorize)
  }

  /** Removes encryptors, which revokes all that they signed. Only the authority can make that final. */
  async remove(
    ritualId: number,
    encryptors: readonly string[],
    options: FinalOption = {},
  ): Promise<TransactionReceipt[]> {
    return this.#change(ritualId, encryptors, toFinal(options) ? this.#list.deauthorizeForGood : this.#list.deauthorize)
  }

  async has(ritualId: number, encryptor: string): Promise<boolean> {
    return this.#list.isAddressAuthorized(toRitualId(ritualId), toAddress(encryptor, 'The encryptor'))
  }

  async encryptors(ritualId: number): Promise<AllowedEncryptor[]> {
    const id = toRitualId(ritualId)
    const entries = await readPages(async (start, count) => (await this.#list.getEncryptors(id, start, count)).page)
    return entries.map(({ account, administrator }) => ({
      address: account,
      administrator: administrator === ZeroAddress ? undefined : administrator,
    }))
  }

  /** As the authority, lets each administrator keep up to `cap` encryptors on the list. A cap of 0 dismisses them. */
  async setAdministrators(
    ritualId: number,
    administrators: readonly string[],
    { cap }: { readonly cap: number },
  ): Promise<TransactionReceipt[]> {
    const id = toRitualId(ritualId)
    const accounts = requireSome(toAddresses(administrators, 'Administrator'), 'administrators')
    return sendInBatches(this.#connection, accounts, BATCH_SIZE, (batch) =>
      this.#list.setAdministrators.populateTransaction(id, batch, toNumber(cap, 'The cap')),
    )
  }

  /** Those that have power now: not dismissed, and named by the present authority. */
  async administrators(ritualId: number): Promise<Administrator[]> {
    const id = toRitualId(ritualId)
    const [{ authority }, named] = await Promise.all([
      readRitualInfo(this.#connection.chain, id),
      readPages(async (start, count) => (await this.#list.getAdministrators(id, start, count)).page),
    ])
    return named
      .filter(({ cap, namedBy }) => cap > 0n && namedBy === authority)
      .map(({ account, cap, count }) => ({ address: account, cap: Number(cap), count: Number(count) }))
  }

  async #change(
    ritualId: number,
    encryptors: readonly string[],
    method: IEncryptorAllowList['authorize'],
  ): Promise<TransactionReceipt[]> {
    const id = toRitualId(ritualId)
    const accounts = requireSome(toAddresses(encryptors, 'Encryptor'), 'encryptors')
    const { chain } = this.#connection
    const { authorizer } = await readRitualInfo(chain, id)
    // The contract would take the change, and a removal would seem to have revoked something.
    if (authorizer === chain.network.contracts.OpenAuthorizer) {
      throw new RefusedError(`Anyone may encrypt under ritual ${id}, so an allow list has no effect on it.`, {
        remedy: 'To take access away, revoke the ciphertexts or the ritual.',
      })
    }
    return sendInBatches(this.#connection, accounts, BATCH_SIZE, (batch) => method.populateTransaction(id, batch))
  }
}
