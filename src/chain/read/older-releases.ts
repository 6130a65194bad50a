import { ContractError } from '../errors'

/** Gives nothing in place of a view that the first release's contracts lack, and so revert on without a reason. */
export function unlessMissing<T>(view: Promise<T>): Promise<T | undefined> {
  return view.catch((error: unknown) => {
    if (error instanceof ContractError && error.errorName === undefined) return undefined
    throw error
  })
}
