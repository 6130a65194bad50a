// v1/dealing.json is never written anew: a new format gets a folder beside it.
import { expect } from 'chai'
import { getBytes } from 'ethers'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { recoverDealer, statementOf } from '../../src/threshold/dealing'
import { decodeDealing, decodeDealRequest, decodeProposal } from '../../src/wire/dealing'
import { findTranscriptFault, transcriptDigest } from '../../src/threshold/transcript'
import { parseEvidence, verifyDealingEvidence, type DealingEvidence } from '../../src/verify'

describe('what a direct ritual stored in version 1', () => {
  const stored = JSON.parse(readFileSync(join(__dirname, 'v1/dealing.json'), 'utf8'))
  const { signer, stamp } = stored

  it('has requests that are still read, and a dealing that is still right and signed', async () => {
    const ritual = { ...stored.ritual, keys: stored.ritual.keys.map((key: string) => getBytes(key)) }
    const { payer, duration } = ritual.terms
    expect(decodeProposal(getBytes(stored.proposal))).to.deep.equal({ provider: signer.provider, payer, duration })
    expect(decodeDealRequest(getBytes(stored.request))).to.equal(ritual.ritualId)
    const { transcript, signature } = decodeDealing(getBytes(stored.dealing))
    expect(recoverDealer(ritual, statementOf(ritual, signer, transcriptDigest(transcript)), signature)).to.equal(stamp)
    expect(await findTranscriptFault(ritual, signer.provider, transcript)).to.equal(undefined)
  })

  it('has evidence that still convicts, and not the holder of another stamp', async () => {
    const evidence = parseEvidence(stored.evidence) as DealingEvidence
    expect(await verifyDealingEvidence(evidence, { stamp })).to.include({ valid: true })
    expect(await verifyDealingEvidence(evidence, { stamp: signer.provider })).to.include({ check: 'signature' })
  })
})
