import { AbiCoder, hexlify, keccak256, type TransactionReceipt } from 'ethers'
import { readOwners } from '../../chain/read/groups'
import { emits } from '../../chain/send/effects'
import { toAddress } from '../../common/address'
import { InvalidInputError, requireObject } from '../../common/errors'
import { bytes32In } from '../../common/input'
import { randomBytes } from '../../common/random'
import type { Connection } from '../connection'
import { send } from '../sending'
import { Group } from './group'

export interface GroupOptions {
  /** Defaults to the signer. Another owner does not have to accept, and the signer keeps no power. */
  readonly owner?: string | undefined
  /** 32 bytes of hex, from which and the signer's address the id follows. Defaults to random bytes. */
  readonly salt?: string | undefined
}

/** Creates and finds groups: names for readers that stay the same while the readers, and their owner, change. */
export class Groups {
  readonly #connection: Connection

  /** @internal */
  constructor(connection: Connection) {
    this.#connection = connection
  }

  /**
   * Creates a group that admits nobody yet. Keep its `id`.
   * @example
   * const group = await quorate.groups.create()
   * await group.add([reader])
   * const kit = await quorate.encrypt('minutes', { ritualId, condition: group.condition() })
   */
  async create(options: GroupOptions = {}): Promise<Group> {
    return (await this.createWithReceipt(options)).group
  }

  /** @internal */
  async createWithReceipt(
    options: GroupOptions = {},
  ): Promise<{ group: Group; owner: string; receipt: TransactionReceipt }> {
    requireObject(options)
    const registry = this.#connection.chain.groupRegistry
    const salt = options.salt === undefined ? hexlify(randomBytes(32)) : toBytes32(options.salt, 'The salt')
    const creator = await this.#connection.account.address()
    const owner = options.owner === undefined ? creator : toAddress(options.owner, 'The owner')
    const groupId = groupIdOf(creator, salt)
    const receipt = await send(this.#connection, registry.createGroup.populateTransaction(salt, owner), {
      what: `The creation of group ${groupId}`,
      effect: emits(registry, 'GroupCreated', () => ({ groupId, owner })),
    })
    return { group: new Group(this.#connection, groupId), owner, receipt }
  }

  /** @throws {InvalidInputError} If there is no such group. Nobody could read what is encrypted for it. */
  async get(id: string): Promise<Group> {
    const groupId = toBytes32(id, "The group's id")
    await readOwners(await this.#connection.chain.view(), groupId)
    return new Group(this.#connection, groupId)
  }
}

/** The id is computed and never read. An RPC could name a group of its own, and read all that is then encrypted for it. */
function groupIdOf(creator: string, salt: string): string {
  return keccak256(AbiCoder.defaultAbiCoder().encode(['address', 'bytes32'], [creator, salt]))
}

function toBytes32(value: unknown, what: string): string {
  const hex = typeof value === 'string' && bytes32In(value.trim())
  if (hex) return hex
  throw new InvalidInputError(`${what} is not 0x and 64 hex digits.`)
}
