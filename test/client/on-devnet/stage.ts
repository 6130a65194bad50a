import { expect } from 'chai'
import type { Wallet } from 'ethers'
import { type AnySigner, type Condition, DecryptionError, Quorate, type QuorateOptions } from '../../../src/client'
import { after as afterMoment, nativeBalance } from '../../../src/conditions'
import { deployTestContract } from '../../support/contracts'
import type { TestDevnet } from '../../support/devnet'

export type Stage = ReturnType<typeof useStage>

export const TEXT = 'for the quorum'
export const textOf = (message: Uint8Array) => new TextDecoder().decode(message)

/** What the suites share. Everything but `devnet` itself may be used only once the tests run. */
export function useStage(devnet: TestDevnet) {
  const client = (signer?: AnySigner, options: Partial<QuorateOptions> = {}) =>
    new Quorate({ network: devnet.network, signer, ...options })
  let owner: Quorate | undefined
  let wallet: ReturnType<typeof deployTestContract> | undefined

  const stage = {
    devnet,
    client,
    /** The ritual's authority and encryptor. */
    owner: () => (owner ??= client(devnet.authority)),
    /** Holds for everyone, and asks for no sign-in. */
    anyone: () => afterMoment({ chain: devnet.network.chainId, time: 1 }),
    /** Holds for every account of the devnet, once it has signed in. */
    funded: (reader?: ':boundUserAddress' | ':userAddressExternalEIP4361') =>
      nativeBalance({ chain: devnet.network.chainId, reader }),
    kit: (condition?: Condition): Promise<Uint8Array> =>
      stage.owner().encrypt(TEXT, { ritualId: devnet.ritualId, condition: condition ?? stage.anyone() }),

    /** A contract wallet, and a signer that signs for it with `key`, by default its owner's. */
    contractWallet: async (key: Wallet = devnet.wallets[9]) => {
      const { wallets } = devnet
      const address = await (await (wallet ??= deployTestContract('OwnedWallet', wallets[9], wallets[9]))).getAddress()
      const signer = {
        getAddress: () => Promise.resolve(address),
        signMessage: key.signMessage.bind(key),
        signTypedData: key.signTypedData.bind(key),
      }
      return { address, signer }
    },
  }
  return stage
}

export function failureOf(work: Promise<unknown>): Promise<any> {
  return work.then(
    () => expect.fail('It succeeded.'),
    (error: unknown) => error,
  )
}

export async function expectOpens(decryption: Promise<Uint8Array>) {
  expect(textOf(await decryption)).to.equal(TEXT)
}

/** No node gave a share, and so many said `code` that it is the answer. */
export async function expectRefused(decryption: Promise<unknown>, code: string, kind = 'refused') {
  const error = await failureOf(decryption)
  expect(error).to.be.instanceOf(DecryptionError).and.include({ kind, received: 0 })
  const codes = error.failures.map((failure: any) => failure.code).filter((each: string) => each !== 'timeout')
  expect([...new Set(codes)]).to.deep.equal([code])
  return error as DecryptionError
}

/** A signer that notes what it is asked to sign. */
export function watched(wallet: Wallet) {
  const signed: (string | Uint8Array)[] = []
  return {
    signed,
    getAddress: () => wallet.getAddress(),
    signMessage(message: string | Uint8Array) {
      signed.push(message)
      return wallet.signMessage(message)
    },
  }
}
