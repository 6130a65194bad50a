import assert from 'node:assert/strict'
import { Wallet } from 'ethers'
import { Quorate } from 'quorate'
import { startDevnet } from 'quorate/devnet'

const devnet = await startDevnet({ nodes: 3, threshold: 2 })
const { network } = devnet
const [alice, bob] = network.accounts
const owner = new Quorate({ network, signer: new Wallet(alice.privateKey) })
const reader = new Quorate({ network, signer: new Wallet(bob.privateKey) })

const { ritualId } = await owner.rituals.create({ size: 3, threshold: 2, duration: 30 * 86_400 })
await owner.allowList.add(ritualId, [alice.address])

const group = await owner.groups.create()
const kit = await owner.encrypt('Hello, Bob', { ritualId, condition: group.condition() })

await group.add([bob.address])
console.log(new TextDecoder().decode(await reader.decrypt(kit)))

await group.remove([bob.address])
await assert.rejects(reader.decrypt(kit), { kind: 'refused' })
console.log('Bob is removed, and the nodes refuse him.')

await devnet.stop()
