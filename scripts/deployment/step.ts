import type { DeployFunction } from 'hardhat-deploy/types'
import { openSendingSession, type SendingSession, type SessionOptions } from './session'

/** What hardhat-deploy does not carry between the `deploy` task and the scripts: flags in, receipts and a typed error out. */
export const currentRun: { options?: SessionOptions; yes?: boolean; failure?: unknown } = {}

/** Makes a script for deploy/. */
export function step(
  tag: string,
  after: string[],
  action: (session: SendingSession) => Promise<unknown>,
): DeployFunction {
  const script: DeployFunction = async (hre) => {
    try {
      await action(await openSendingSession(hre, { ...currentRun.options, log: (line) => hre.deployments.log(line) }))
    } catch (error) {
      currentRun.failure = error
      throw error
    }
  }
  return Object.assign(script, { tags: [tag], dependencies: after })
}
