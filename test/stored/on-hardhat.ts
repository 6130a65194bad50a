import { setBalance, setCode, setNonce, setStorageAt, reset, time } from '@nomicfoundation/hardhat-network-helpers'
import { id, toBeHex } from 'ethers'
import { ethers } from 'hardhat'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { connectAll } from '../contracts/fixture'
import { impersonate } from '../contracts/network'
import { tempFolder } from '../support/folders'
import { stored, unpack } from './files'

/** ERC-1967. */
const TARGET_SLOT = toBeHex(BigInt(id('eip1967.proxy.implementation')) - 1n, 32)

const readJson = (path: string) => JSON.parse(readFileSync(path, 'utf8'))

const readState = () => readJson(join(unpack('devnet.tar.gz', tempFolder()), 'chain.json'))

/** Puts the first release's code of one contract where the stored chain has it, and gives that address. */
export async function placeReleasedTarget(name: string) {
  const { accounts } = readState()
  const dispatcher = accounts[readJson(stored('network.json')).contracts[name].toLowerCase()]
  const address = `0x${dispatcher.storage[TARGET_SLOT].slice(-40)}`
  await setCode(address, accounts[address].code)
  return address
}

/** Replaces Hardhat's chain with the state of the stored one, where transactions are quick and can be undone. */
export async function loadStoredChain() {
  const { accounts, block } = readState()
  await reset()
  for (const [address, { code, nonce, balance, storage }] of Object.entries<any>(accounts)) {
    if (code === '0x' && nonce === 0) continue
    await Promise.all([setCode(address, code), setNonce(address, nonce), setBalance(address, BigInt(balance))])
    for (const [slot, value] of Object.entries<string>(storage))
      await setStorageAt(address, BigInt(slot), BigInt(value))
  }
  await time.increaseTo(Math.max(Number(block.timestamp), await time.latest()) + 1)

  const { contracts } = readJson(stored('network.json'))
  const owner = await impersonate(readJson(stored('parameters.json')).owner)
  // That release had no GroupRegistry.
  return connectAll((name) => contracts[name] ?? ethers.ZeroAddress, owner, await ethers.getSigners())
}
