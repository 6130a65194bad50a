import { expect } from 'chai'
import { JsonRpcProvider, Wallet } from 'ethers'
import { Sender } from '../../src/chain/deploy/sender'
import { InvalidInputError, RefusedError, UnavailableError } from '../../src/common/errors'
import { devAccount } from '../../src/devnet/accounts'
import { startAnvil, type Anvil } from '../../src/devnet/anvil'
import { eventually } from '../support/wait'

describe('Sender', () => {
  let anvil: Anvil
  let provider: JsonRpcProvider
  const walletOf = (index: number) => new Wallet(devAccount(index).privateKey, provider)
  before(async () => {
    anvil = await startAnvil({ instantMining: false })
    provider = new JsonRpcProvider(anvil.rpcUrl, undefined, { cacheTimeout: -1 })
  })
  after(async () => {
    provider.destroy()
    await anvil.stop()
  })

  it('needs a chain', async () => {
    await expect(Sender.open(Wallet.createRandom())).to.be.rejectedWith(InvalidInputError)
  })

  it('gives up on a transaction that stays pending, and sends nothing on top of it', async () => {
    const wallet = walletOf(0)
    const sender = await Sender.open(wallet, { patience: 0 })
    await expect(sender.send('The payment', { to: wallet.address })).to.be.rejectedWith(
      UnavailableError,
      /The payment, 0x\w+ with nonce 0, is still not mined/,
    )
    await expect(Sender.open(wallet, { patience: 0 })).to.be.rejectedWith(UnavailableError, 'with nonce 0')
  })

  it('reports a transaction that reverts once it is mined', async () => {
    const wallet = walletOf(1)
    const { address } = devAccount(2)
    await anvil.send('anvil_setCode', [address, '0x00'])
    const sending = (await Sender.open(wallet)).send('The call', { to: address, data: '0x01' })
    const refused = expect(sending).to.be.rejectedWith(RefusedError, 'The call reverted in 0x')
    await eventually('it is pending', () => wallet.getNonce('pending'))
    await anvil.send('anvil_setCode', [address, '0x5f5ffd'])
    await anvil.send('evm_mine')
    await refused
  })
})
