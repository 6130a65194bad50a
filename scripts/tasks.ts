import { TASK_DEPLOY } from 'hardhat-deploy'
import { task } from 'hardhat/config'
import { HardhatPluginError } from 'hardhat/plugins'
import type { ActionType } from 'hardhat/types'
import { createRequire } from 'node:module'
import { messageOf, QuorateError } from '../src/common/errors'
import type * as Deployment from './actions/deployment'
import type * as Snapshots from './snapshots'

// The actions import the bindings, which `hardhat bindings` must be able to write from nothing. So they load late.
const load = createRequire(__filename)
const deployment = () => load('./actions/deployment') as typeof Deployment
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

task(TASK_DEPLOY).setAction(explained(() => deployment().deploy))

task('status', 'Shows targets, owners, roles and parameters, and fails unless they are those of this checkout')
  .addFlag('json', 'Print one line of JSON')
  .setAction(explained(() => deployment().status))

task('upgrade', "Upgrades the contracts whose code on chain is not this checkout's")
  .addOptionalVariadicPositionalParam('contracts', 'Only these, such as Coordinator', [])
  .addOptionalParam('data', "Hex for the new code's finishUpgrade", '0x')
  .addFlag('force', "Skip the deployed code's verifyState, for when that check is itself at fault")
  .setAction(explained(() => deployment().upgrade))

task('rollback', 'Undoes the last upgrade of each of the contracts')
  .addVariadicPositionalParam('contracts', 'Such as Coordinator')
  .setAction(explained(() => deployment().rollback))

task('configure', "Applies the network's parameter file to its deployment").setAction(
  explained(() => deployment().configure),
)
