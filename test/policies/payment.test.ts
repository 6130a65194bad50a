import { expect } from 'chai'
import { Interface, Transaction, Wallet } from 'ethers'
import { Chain } from '../../src/chain/chain'
import { UNLIMITED } from '../../src/chain/read/exposure'
import { WalletRejectedError } from '../../src/chain/errors'
import { StakingAccount } from '../../src/chain/money/staking'
import { approvalsFor, approve } from '../../src/chain/money/token'
import { Account } from '../../src/chain/send/account'
import { sendCall } from '../../src/chain/send/send'
import { RetrievalError } from '../../src/client'
import { useDevnet } from '../support/devnet'
import { eventually } from '../support/wait'
import { balanceOf, cast } from './support'

describe("a grant that is on chain although Alice's transaction failed", () => {
  const devnet = useDevnet({ nodes: 3 })
  const escrowBalance = () => balanceOf(devnet, devnet.network.contracts.FeeEscrow)

  /** The devnet's RPC, with `handle` in place of the broadcast of a grant. */
  function broadcasting(handle: (raw: string) => Promise<unknown>) {
    const isGrant = (raw: string) => Transaction.from(raw).to === devnet.network.contracts.PolicyManager
    return {
      request: ({ method, params }: { method: string; params: string[] }) =>
        method === 'eth_sendRawTransaction' && isGrant(params[0])
          ? handle(params[0])
          : devnet.provider.send(method, params),
    }
  }

  const sponsor = ({ to, data }: { to: string | null; data: string }) =>
    sendCall(new Chain(devnet.network), new Account(devnet.wallets[1]), { to: to!, data })

  before(async () => {
    const chain = new Chain(devnet.network)
    const { Token, FeeEscrow } = devnet.network.contracts
    const amount = 10n ** 18n
    const transfer = new Interface(['function transfer(address, uint256)'])
    const data = transfer.encodeFunctionData('transfer', [devnet.wallets[1].address, amount])
    await sendCall(chain, new Account(devnet.authority), { to: Token, data })
    await approve(chain, new Account(devnet.wallets[1]), approvalsFor(chain, FeeEscrow, 0n, amount))
  })

  it('goes on if another account has sent a copy of her call first', async () => {
    const provider = broadcasting(async (raw) => {
      await sponsor(Transaction.from(raw))
      return devnet.provider.send('eth_sendRawTransaction', [raw])
    })
    const parties = cast(devnet, { provider })
    expect(await parties.grant()).to.include({ fee: 0n, transactionHash: undefined })
    await parties.read()
  })

  it('reports the whole fee where a locked node is paid from a second deposit', async () => {
    const provider = await StakingAccount.open(
      new Chain(devnet.network),
      new Wallet(devnet.nodes[0].account.privateKey),
    )
    await provider.setLockLimits({ forRenewals: UNLIMITED, forPolicies: UNLIMITED })
    const { FeeEscrow } = new Chain(devnet.network).contracts
    const [before, deposits] = [await escrowBalance(), await FeeEscrow.depositCount()]
    const { fee } = await cast(devnet).grant()
    expect([fee, await FeeEscrow.depositCount()]).to.deep.equal([(await escrowBalance()) - before, deposits + 2n])
  })

  it('goes on if the answer to her broadcast was lost', async () => {
    const provider = broadcasting(async (raw) => {
      const hash = await devnet.provider.send('eth_sendRawTransaction', [raw])
      await eventually('it is mined', () => devnet.provider.getTransactionReceipt(hash))
      throw new Error('socket hang up')
    })
    const parties = cast(devnet, { provider })
    const before = await escrowBalance()
    const { fee } = await parties.grant()
    expect(await escrowBalance()).to.equal(before + fee)
    await parties.read()
  })

  it('hands out no fragment if she has declined in her wallet', async () => {
    const wallet = new Wallet(devnet.authority.privateKey)
    const sign = wallet.signTransaction.bind(wallet)
    wallet.signTransaction = async ({ ...transaction }: any) => {
      if (transaction.to !== devnet.network.contracts.PolicyManager) return sign(transaction)
      await sponsor(transaction)
      throw Object.assign(new Error('User rejected the request.'), { code: 4001 })
    }
    const parties = cast(devnet, { signer: wallet })
    await expect(parties.grant()).to.be.rejectedWith(WalletRejectedError)
    await expect(parties.retrieve()).to.be.rejectedWith(RetrievalError, 'no key fragment')
  })
})
