// This stands apart from network.ts, so that a page which only connects to the contracts bundles no parser.
import { InvalidInputError } from '../common/errors'
import type { DeployedContracts } from './deploy/plan'

/** @throws {InvalidInputError} If the network has no such contract, as one of an earlier release has no GroupRegistry. */
export function addressOf(contracts: DeployedContracts, name: keyof DeployedContracts): string {
  const address = contracts[name]
  if (address === undefined) throw absentContract(name)
  return address
}

export function absentContract(name: keyof DeployedContracts): InvalidInputError {
  return new InvalidInputError(`This network has no ${name}.`, {
    remedy:
      'Whoever keeps the deployment adds it with `npx hardhat deploy`, which writes a new network file. ' +
      'A devnet has one if it is started with a new data folder.',
  })
}
