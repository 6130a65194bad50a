// A report for a team reaches a member's phone in two hops, through a proxy that can read none of it.
import assert from 'node:assert/strict'
import {
  Capsule,
  decrypt,
  DecryptionError,
  encrypt,
  generateTransformKey,
  SecretKey,
  Signer,
  transform,
  TransformKey,
} from 'quorate/transform'

const bytes = (text: string): Uint8Array => new TextEncoder().encode(text)

async function main(): Promise<void> {
  const [team, member, phone] = await Promise.all([SecretKey.random(), SecretKey.random(), SecretKey.random()])
  const signers = { author: Signer.random(), team: Signer.random(), member: Signer.random(), proxy: Signer.random() }

  // The author knows only the team's public key.
  const associatedData = bytes('reports/7')
  const report = bytes('The bridge opens on Monday.')
  const { capsule, ciphertext } = await encrypt(team.publicKey, report, { signer: signers.author, associatedData })

  // Each delegator sends its transform key to the proxy, and to nobody else.
  const toMember = await generateTransformKey({
    delegatingKey: team,
    receivingKey: member.publicKey,
    signer: signers.team,
  })
  const toPhone = await generateTransformKey({
    delegatingKey: member,
    receivingKey: phone.publicKey,
    signer: signers.member,
  })

  // The proxy checks what it is sent against the verifying keys that it knows.
  const chain = [
    (await TransformKey.fromBytes(toMember.toBytes())).verify(signers.team.verifyingKey),
    (await TransformKey.fromBytes(toPhone.toBytes())).verify(signers.member.verifyingKey),
  ]
  const stored = (await Capsule.fromBytes(capsule.toBytes())).verify(signers.author.verifyingKey)
  const answer = (await transform(stored, chain, { signer: signers.proxy })).toBytes()

  const forPhone = (await Capsule.fromBytes(answer)).verify(signers.proxy.verifyingKey)
  const plaintext = await decrypt(phone, { capsule: forPhone, ciphertext }, { associatedData })
  assert.deepEqual(plaintext, report)
  console.log(`After ${forPhone.hops} hops the phone reads: ${new TextDecoder().decode(plaintext)}`)

  await assert.rejects(decrypt(phone, { capsule, ciphertext }, { associatedData }), DecryptionError)
  console.log('Without the proxy it reads nothing.')
}

void main()
