import { Wallet } from 'ethers'
import { encrypt, Quorate } from '../../src/client'
import { openKit } from '../../src/threshold/encryption'
import { checkHeader } from '../../src/threshold/header'
import { decodeKit } from '../../src/threshold/kit'
import { decodeShare } from '../../src/threshold/share'
import type { Enter } from './contender'

export const enter: Enter = ({ network, condition, liveKit, publicKey, kit, shares }) => {
  const signer = new Wallet(network.accounts[0].privateKey)
  const quorate = new Quorate({ network, signer })
  return Promise.resolve({
    encrypt: (message) => encrypt(message, { publicKey, condition, signer }),
    async combine() {
      const received = decodeKit(kit)
      await checkHeader(received.header, received.policy)
      return openKit(
        received,
        shares.map((seat) => ({ ...seat, share: decodeShare(seat.bytes) })),
      )
    },
    decrypt: () => quorate.decrypt(liveKit),
  })
}
