import type { ICoordinator } from '../../../typechain-types/interfaces/ICoordinator'
import type { Terms } from '../../threshold/dealing'

/** What a direct ritual has and a posted one lacks. */
export interface DirectTerms {
  readonly terms: Terms
  readonly tau: bigint
}

/**
 * @param unlessMissing Gives nothing for the failure of a Coordinator that is older than direct rituals.
 * @returns Nothing for a posted ritual.
 */
export async function readTerms(
  coordinator: ICoordinator,
  ritualId: number,
  unlessMissing: <Answer>(call: Promise<Answer>) => Promise<Answer | undefined>,
): Promise<DirectTerms | undefined> {
  const answer = await unlessMissing(coordinator.getTerms(ritualId))
  if (!answer?.direct) return undefined
  const { payer, authority, authorizer, duration, transferable, notice } = answer.terms
  const terms = { payer, authority, authorizer, duration: Number(duration), transferable, notice: Number(notice) }
  return { terms, tau: answer.tau }
}
