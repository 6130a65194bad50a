import { bls12_381 } from '@noble/curves/bls12-381.js'
import { expect } from 'chai'
import { sha256 } from 'ethers'
import { writeFileSync } from 'node:fs'
import { idIn } from '../../src/cli/encrypted-input'
import { encrypt, inspectKit, InvalidInputError } from '../../src/client'
import { nativeBalance } from '../../src/conditions'
import { tempFolder } from '../support/folders'

describe("an argument that looks like a kit's id", () => {
  const home = process.cwd()
  beforeEach(() => process.chdir(tempFolder()))
  afterEach(() => process.chdir(home))

  it('is refused if it is the name of a file that holds another kit', async () => {
    const publicKey = bls12_381.G1.Point.BASE.toBytes()
    const kit = await encrypt('note', { publicKey, condition: nativeBalance({ chain: 1 }), signer: null })
    const [{ id }, name] = [inspectKit(kit), sha256(kit).slice(2)]
    expect(await idIn(name.toUpperCase())).to.equal(`0x${name}`)
    for (const path of [id, name]) writeFileSync(path, kit)
    await expect(idIn(name)).to.be.rejectedWith(InvalidInputError, 'holds another kit')
    expect([await idIn(id), await idIn(`./${name}`)]).to.deep.equal([id, undefined])
  })
})
