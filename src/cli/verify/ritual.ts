import { Command } from 'commander'
import { auditRitual, type MemberAudit, type RitualAudit } from '../../chain/audit/audit'
import { STATE_PHRASES } from '../../chain/read/ritual-state'
import { writeAtomically } from '../../host/files'
import { parseRitualId } from '../arguments'
import { saveEvidence } from '../evidence-files'
import { exitAs } from '../failure'
import { describeHandovers, describeTransferability } from '../handover-text'
import { jsonOption, loadChain, networkOption } from '../options'
import { type JsonOptions, note, printResult, table } from '../output'
import { describe } from './verdict'

interface Options extends JsonOptions {
  readonly network: string
  readonly save?: string
  readonly evidence?: string
}

const CONDUCT: Readonly<Record<MemberAudit['transcript'], string>> = {
  right: 'dealt',
  wrong: 'dealt wrongly',
  signed: 'signed',
  absent: 'absent',
  awaited: 'yet to deal',
}

export function ritualCommand(): Command {
  return new Command('ritual')
    .summary('audit a ritual from chain data alone')
    .description('Says who dealt, who was absent and whose transcript is wrong, and checks the aggregate.')
    .argument('<id>', "the ritual's id", parseRitualId)
    .addOption(networkOption())
    .option('--save <file>', 'write a ritual file, with which the other checks work offline')
    .option('--evidence <folder>', 'write a file for `quorate challenge` for each wrong transcript not yet punished')
    .addOption(jsonOption())
    .action(run)
}

async function run(ritualId: number, options: Options): Promise<void> {
  const audit = await auditRitual(await loadChain(options.network), ritualId)
  if (options.save !== undefined) await writeAtomically(options.save, `${JSON.stringify(audit.ritual, undefined, 2)}\n`)
  for (const { index, evidence } of audit.members) {
    if (!evidence) continue
    if (options.evidence === undefined) note(`Member ${index} can be challenged. Add --evidence FOLDER for the file.`)
    else note(`Wrote the evidence against member ${index} to ${await saveEvidence(options.evidence, evidence)}.`)
  }
  printResult(options, audit, report(audit))
  if (!audit.valid) exitAs('refused')
}

function report(audit: RitualAudit): string {
  const { valid, state, ritual, members, aggregate, unchecked, transfer, handovers } = audit
  const yesOrNo = (answer: boolean): string => (answer ? 'yes' : 'no')
  const rows = members.map(({ index, provider, transcript, chosen, convicted }) => [
    index,
    provider,
    CONDUCT[transcript],
    yesOrNo(chosen),
    yesOrNo(convicted),
  ])
  return [
    `Ritual ${ritual.ritualId}, ${ritual.threshold} of ${members.length}, ${STATE_PHRASES[state]}.`,
    table([['Member', 'Provider', 'Transcript', 'In the key', 'Convicted'], ...rows]),
    ...members.flatMap(({ index, fault }) =>
      fault ? [`Transcript of member ${index}: ${describe({ valid: false, ...fault })}`] : [],
    ),
    `Aggregate: ${aggregate ? describe(aggregate) : 'none'}`,
    ...(transfer ? [`Transferable: ${describeTransferability(transfer.transferable, transfer.notice)}`] : []),
    ...describeHandovers(handovers),
    ...unchecked.map((what) => `Not checked: ${what}`),
    valid ? 'valid' : 'invalid',
  ].join('\n')
}
