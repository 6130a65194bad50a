import { expect } from 'chai'
import { Transaction } from 'ethers'
import { providersOf, startLab, type Lab } from '../node/lab'
import type { Member } from '../node/member'
import { expectToServe } from '../node/reader'
import { silence, type RpcCall } from '../support/rpc-proxy'

interface Stage {
  /** The RPC call during which the node dies. */
  method: string
  /** The contract function that the call is about. */
  about: string
  /** Whether the chain still gets the call. */
  arrives?: boolean
}

const STAGES: Record<string, Stage> = {
  'while it reads the new ritual': { method: 'eth_call', about: 'getRitual' },
  'with its transcript made, and not yet on disk': { method: 'eth_estimateGas', about: 'postTranscript' },
  'with its transcript on disk, and not yet sent': { method: 'eth_sendRawTransaction', about: 'postTranscript' },
  'with its transcript sent, and no answer yet': {
    method: 'eth_sendRawTransaction',
    about: 'postTranscript',
    arrives: true,
  },
  'while it checks the transcripts': { method: 'eth_call', about: 'getTranscriptDigest' },
  'with the aggregate on disk, and not yet sent': { method: 'eth_sendRawTransaction', about: 'postAggregate' },
  'with the aggregate sent, and no answer yet': {
    method: 'eth_sendRawTransaction',
    about: 'postAggregate',
    arrives: true,
  },
}
const SETTINGS = { resendSeconds: 1, turnSeconds: 0.1 }

describe('a node that gets SIGKILL', () => {
  let lab: Lab
  let victim: Member
  let others: Member[]

  function isAt({ method, about }: Stage, call: RpcCall) {
    if (call.method !== method) return false
    const { data } = method === 'eth_sendRawTransaction' ? Transaction.from(call.params[0]) : call.params[0]
    return lab.coordinator.interface.getFunction(data.slice(0, 10))?.name === about
  }

  before(async () => {
    lab = await startLab(3)
    ;[victim, ...others] = lab.members as [Member, Member, Member]
  })
  afterEach(() => lab.reset())
  after(() => lab.stop())

  for (const [when, stage] of Object.entries(STAGES)) {
    it(`${when} completes the ritual after a restart, has dealt once, and its share decrypts`, async () => {
      // The others deal and leave, so that the rest of the ritual is up to the victim.
      const id = await lab.initiate(lab.members, 3)
      await Promise.all(others.map((member) => member.start()))
      await lab.untilDealt(id, others.length)
      await Promise.all(others.map((member) => member.stop()))
      const nonce = await lab.nonceOf(victim)

      let isReached = false
      victim.rpc.intercept = async (call, forward) => {
        if (!isAt(stage, call)) return undefined
        if (stage.arrives) await forward()
        isReached = true
        return silence()
      }
      const running = await victim.spawn(SETTINGS)
      await lab.until('the stage is reached', () => isReached)
      expect((await running.stop('SIGKILL')).signal).to.equal('SIGKILL')

      victim.rpc.reset()
      await victim.spawn(SETTINGS)
      await lab.untilActive(id)
      await Promise.all(others.map((member) => member.start()))
      await expectToServe(lab, id, lab.members)
      expect(await lab.dealers(id)).to.have.members(providersOf(lab.members))
      expect(await lab.nonceOf(victim), 'a transcript and an aggregate').to.equal(nonce + 2)
    })
  }

  it('with its transcript in the pool posts no second one, and serves after yet another kill', async () => {
    const cohort = [victim, others[0]]
    const id = await lab.initiate(cohort, 2)
    await lab.send('evm_setAutomine', false)
    await victim.spawn({ resendSeconds: 600 })
    await lab.untilPooled(1)
    await victim.spawn({ resendSeconds: 600 })
    await victim.untilRounds(3)
    expect(victim.rpc.callsOf('eth_sendRawTransaction')).to.have.length(1)

    await cohort[1].start()
    await lab.untilActive(id)
    await victim.spawn()
    await expectToServe(lab, id, cohort)
    expect(await lab.dealers(id)).to.have.members(providersOf(cohort))
  })
})
