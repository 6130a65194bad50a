// A newsletter whose contract sells access, and expels a subscriber through the RevocationRegistry.
import assert from 'node:assert/strict'
import { Contract, ContractFactory, JsonRpcProvider, parseEther, Wallet, type Signer } from 'ethers'
import { Quorate } from 'quorate'
import { contract } from 'quorate/conditions'
import { startDevnet, type DevnetNetwork } from 'quorate/devnet'
import { compile } from './compile'

const { abi, bytecode } = compile('Subscriptions')

async function run(network: DevnetNetwork, provider: JsonRpcProvider): Promise<void> {
  const publisher = new Wallet(network.accounts[0].privateKey, provider)
  const subscriber = new Wallet(network.accounts[1].privateKey, provider)

  const deployment = await new ContractFactory(abi, bytecode, publisher).deploy(network.contracts.RevocationRegistry)
  const address = await (await deployment.waitForDeployment()).getAddress()
  const send = async (signer: Signer, method: string, ...args: unknown[]): Promise<void> => {
    await (await new Contract(address, abi, signer).getFunction(method).send(...args)).wait()
  }

  const hasSubscribed = contract({
    chain: network.chainId,
    contractAddress: address,
    functionAbi: 'function hasSubscribed(address reader) view returns (bool)',
    parameters: [':userAddress'],
    returnValueTest: { comparator: '==', value: true },
  })
  const editor = new Quorate({ network, signer: publisher })
  // The contract is the issuer: the registry files its revocations under its address, and under nobody else's.
  const condition = await editor.revocable(hasSubscribed, { issuer: address, scope: 'newsletter' })
  const edition = await editor.encrypt('The first edition', { ritualId: network.ritualId, condition })

  const reader = new Quorate({ network, signer: subscriber })
  const expectAccess = async (when: string, isGranted: boolean): Promise<void> => {
    const reading = reader.decrypt(edition)
    if (isGranted) assert.equal(new TextDecoder().decode(await reading), 'The first edition')
    else await assert.rejects(reading, { kind: 'refused' })
    console.log(`${when}: ${isGranted ? 'reads the edition' : 'refused'}`)
  }

  await expectAccess('Before subscribing', false)
  await send(subscriber, 'subscribe', { value: parseEther('0.01') })
  await expectAccess('Subscribed', true)
  await send(publisher, 'expel', subscriber.address)
  await expectAccess('Expelled', false)
  await send(publisher, 'readmit', subscriber.address)
  await expectAccess('Readmitted', true)
}

async function main(): Promise<void> {
  const devnet = await startDevnet({ nodes: 3 })
  // ethers would remember a nonce for longer than the devnet takes to mine a transaction.
  const provider = new JsonRpcProvider(devnet.network.rpcUrl, undefined, { cacheTimeout: -1, pollingInterval: 100 })
  try {
    await run(devnet.network, provider)
  } finally {
    provider.destroy()
    await devnet.stop()
  }
}

void main()
