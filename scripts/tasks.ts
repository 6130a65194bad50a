import { TASK_DEPLOY } from 'hardhat-deploy'
import { task } from 'hardhat/config'
import { HardhatPluginError } from 'hardhat/plugins'
import type { ActionType, ConfigurableTaskDefinition } from 'hardhat/types'
import { createRequire } from 'node:module'
import { messageOf, QuorateError } from '../src/common/errors'
import type * as Deployment from './actions/deployment'
import type * as Usage from './actions/usage'
import type * as Snapshots from './snapshots'

// The actions import the bindings, which `hardhat bindings` must be able to write from nothing. So they load late.
const load = createRequire(__filename)
const deployment = () => load('./actions/deployment') as typeof Deployment
const usage = () => load('./actions/usage') as typeof Usage
const snapshots = () => load('./snapshots') as typeof Snapshots

/** Hardhat then prints a failure as cause and remedy, and without a stack that could quote a URL. */
function explained<T>(pick: () => ActionType<T>): ActionType<T> {
  return async (...args) => {
    const action = pick()
    try {
      return (await action(...args)) as unknown
    } catch (error) {
      const remedy = error instanceof QuorateError ? error.remedy : undefined
      throw new HardhatPluginError('quorate', [messageOf(error), remedy].filter(Boolean).join('\n'))
    }
  }
}

task('snapshot', "Writes each contract's ABI and storage layout to snapshots/")
  .addFlag('breaking', 'Also if something in them is removed or changed')
  .setAction(explained(() => snapshots().writeSnapshots))

task(TASK_DEPLOY)
  .addFlag('yes', 'Upgrade a live network, and add to it, without asking')
  .setAction(explained(() => deployment().deploy))

task('status', 'Shows targets, owners, roles and parameters, and fails unless they are those of this checkout')
  .addFlag('json', 'Print one line of JSON')
  .setAction(explained(() => deployment().status))

task('upgrade', "Upgrades the contracts whose code on chain is not this checkout's")
  .addOptionalVariadicPositionalParam('contracts', 'Only these, such as Coordinator, and those that they need', [])
  .addOptionalParam('data', "Hex for the new code's finishUpgrade. Defaults to what was last given for that code")
  .addFlag('force', "Skip the deployed code's verifyState, for when that check is itself at fault")
  .setAction(explained(() => deployment().upgrade))

task('commit', 'Makes an upgrade final: it can no longer be rolled back, and all that is new in it is switched on')
  .addFlag('yes', 'Commit on a live network without asking')
  .setAction(explained(() => deployment().commit))

task('rollback', 'Undoes the last upgrade of each of the contracts, and of those that need it')
  .addVariadicPositionalParam('contracts', 'Such as Coordinator')
  .addFlag('force', 'Also if that leads back to the first release')
  .setAction(explained(() => deployment().rollback))

task('configure', "Applies the network's parameter file to its deployment")
  .addFlag('yes', 'Switch roll call on for a live network without asking')
  .setAction(explained(() => deployment().configure))

task('mint', "Mints the deployment's test token")
  .addPositionalParam('amount', 'In whole tokens, such as 1500.5')
  .addOptionalParam('to', 'Defaults to the sender')
  .setAction(explained(() => usage().mint))

task('stake', "Adds to the sender's stake")
  .addPositionalParam('amount', 'In whole tokens, such as 1500.5')
  .setAction(explained(() => usage().stake))

task('bond', "Names the operator of the sender's stake")
  .addPositionalParam('operator', 'The sender itself, or an account that has offered by `quorate node register`')
  .setAction(explained(() => usage().bond))

function ritualTask(name: string, description: string): ConfigurableTaskDefinition {
  return task(name, description)
    .addParam('duration', 'Such as 12h, 30d or 2w')
    .addOptionalParam('size', 'How many members. Those that are not named are drawn at random, weighted by stake')
    .addOptionalParam('include', 'Providers that must be members, between commas')
    .addOptionalParam('exclude', 'Providers that must not')
    .addOptionalParam('threshold', 'How many members it takes to decrypt. Defaults to a majority')
    .addOptionalParam('authority', 'Who manages the ritual. Defaults to the sender')
    .addOptionalParam('maxFee', 'The most to pay, in whole tokens')
    .addFlag('open', 'Let anyone encrypt, without an allow list')
}

ritualTask('ritual:create', 'Makes a key in two transactions, with nodes that can be reached').setAction(
  explained(() => usage().createRitual),
)

task('ritual:finish', 'Completes a ritual:create that was interrupted')
  .addPositionalParam('ritual', "The ritual's id")
  .setAction(explained(() => usage().finishRitual))

ritualTask('ritual', 'Initiates a ritual whose members deal on chain, and waits until it is active')
  .addFlag('noWait', 'End once the ritual is initiated')
  .setAction(explained(() => usage().ritual))

task('allowlist', 'Allows or removes encryptors of a ritual. Given none, it lists them')
  .addParam('ritual', "The ritual's id")
  .addOptionalVariadicPositionalParam('encryptors', 'Addresses', [])
  .addOptionalParam('file', 'More addresses, one a line')
  .addOptionalParam('column', 'The column of --file to read, by its heading or number')
  .addFlag('remove', 'Remove them, which closes their kits unless kept')
  .addFlag('final', 'With --remove: for good')
  .setAction(explained(() => usage().allowList))

task('revoke', "Revokes readers within one of the sender's scopes, or ciphertexts of a ritual")
  .addOptionalParam('scope', 'A label, or 32 bytes of hex')
  .addOptionalParam('ritual', "The ritual's id")
  .addOptionalVariadicPositionalParam('subjects', "For a scope, readers. For a ritual, kits' files or ids", [])
  .addOptionalParam('file', 'More readers, one a line')
  .addOptionalParam('column', 'The column of --file to read, by its heading or number')
  .addFlag('all', 'Revoke the whole scope or ritual')
  .addFlag('final', 'Revoke for good')
  .addFlag('lift', 'Lift the revocation instead')
  .setAction(explained(() => usage().revoke))
