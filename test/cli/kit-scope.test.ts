import { bls12_381 } from '@noble/curves/bls12-381.js'
import { expect } from 'chai'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { scopeOfKit } from '../../src/cli/kit-scope'
import { encrypt } from '../../src/client'
import { and, type Condition, nativeBalance, or, parseCondition, revocable, scopeOf } from '../../src/conditions'
import { revocationChecksIn } from '../../src/conditions/building/revocable'
import { devAccount } from '../../src/devnet/accounts'
import { tempFolder } from '../support/folders'

const [issuer, stranger, registry] = [0, 1, 2].map((index) => devAccount(index).address)
const network: any = { chainId: 1, contracts: { RevocationRegistry: registry } }
const publicKey = bls12_381.G1.Point.BASE.toBytes()
const funded = nativeBalance({ chain: 1 })
const under = (scope: string, options = {}) => revocable(funded, { chain: 1, registry, issuer, scope, ...options })

async function find(condition: Condition, wanted = {}) {
  const path = join(tempFolder(), 'note.kit')
  writeFileSync(path, await encrypt('note', { publicKey, condition, signer: null }))
  return scopeOfKit(path, network, { issuer, perReader: true, ...wanted })
}

describe("a kit's scope", () => {
  it('is found with its issuer, also among several', async () => {
    expect(await find(under('club'), { issuer: undefined })).to.include({ issuer, scope: scopeOf('club') })
    const both = and(under('club'), under('staff'), under('theirs', { issuer: stranger }))
    expect(await find(both, { scope: 'staff' })).to.include({ scope: scopeOf('staff') })
    await expect(find(both)).to.be.rejectedWith('several scopes')
  })

  it('is refused where revoking would change nothing', async () => {
    await expect(find(under('club'), { scope: 'Club' })).to.be.rejectedWith('not the one given')
    await expect(find(under('club'), { issuer: stranger })).to.be.rejectedWith(`not of ${stranger}`)
    await expect(find(under('club', { perReader: false }))).to.be.rejectedWith('only as a whole')
    await expect(find(under('club', { registry: stranger }))).to.be.rejectedWith('not encrypted with --revocable')
  })

  it('must be text', () => expect(() => scopeOf(7 as any)).to.throw('A scope is a label'))

  it('does not bind a reader who has another way to pass', () => {
    const binds = (condition: Condition) =>
      revocationChecksIn(parseCondition(condition), 1, registry).map((check) => check.isBinding)
    expect(binds(or(under('club'), funded))).to.deep.equal([false])
    expect(binds(or(under('club'), under('club')))).to.deep.equal([true])
  })
})
