import { html, raw } from 'hono/html'
import { coinOf, roundAmount } from '../../chain/money/token'
import { timeLeft } from '../../common/time'
import { rollCallRows } from './roll-call-text'
import type { NodeStatus } from './status'

type Html = ReturnType<typeof html>

/** The page runs no script and loads nothing. */
export const STATUS_PAGE_POLICY = "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'"

const STYLE = `
:root { color-scheme: light dark; --line: #8884; --good: light-dark(#11692f, #62d28a); --bad: light-dark(#b3261e, #ff8a80) }
body { font: 15px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 1.5rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.5rem } h2 { font-size: 1.1rem; margin: 1.75rem 0 .5rem }
.good { color: var(--good) } .bad { color: var(--bad) }
ul { margin: 0; padding: .75rem 1rem; border: 1px solid; border-radius: .5rem; list-style: none } li + li { margin-top: .5rem }
dl { display: grid; grid-template-columns: 12rem 1fr; gap: .25rem 1rem; margin: 0 }
dt, th, td::before { opacity: .75; font-weight: normal } dd { margin: 0 }
table { border-collapse: collapse; width: 100% } tr { border-bottom: 1px solid var(--line) }
th, td { text-align: left; padding: .3rem 1rem .3rem 0; vertical-align: baseline }
code { font: 13px ui-monospace, monospace }
@media (width < 48rem) {
  dl, td { display: grid; grid-template-columns: 8.5rem 1fr; gap: .25rem 1rem; padding: 0 }
  thead { display: none } tr { display: block; padding: .5rem 0 } td::before { content: attr(data-column) }
}`

/** `html` escapes every value. A node's URL is anyone's text, so it is shown and never linked. */
export function renderStatusPage(status: NodeStatus): Html {
  const { healthy, problems, warnings, chain, token, stake, rollCall } = status
  const tokens = (amount: string | null): string => (amount && token ? roundAmount(BigInt(amount), token) : 'unknown')
  return html`<!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>Quorate node</title>
        <style>
          ${raw(STYLE)}
        </style>
      </head>
      <body>
        <h1>Quorate node: <span class="${healthy ? 'good' : 'bad'}">${healthy ? 'healthy' : 'unhealthy'}</span></h1>
        ${
          problems.length > 0 &&
          html`<ul class="bad">
            ${problems.map(({ message }) => html`<li>${message}</li>`)}
          </ul>`
        }
        ${
          warnings.length > 0 &&
          html`<h2>Warnings</h2>
            <ul>
              ${warnings.map(({ message }) => html`<li>${message}</li>`)}
            </ul>`
        }
        ${facts('Node', [
          ['URL', status.url ? html`<bdi>${status.url}</bdi>` : 'none'],
          ['Version', status.version],
          ['Served chains', status.servedChains.join(', ')],
          ['Provider', status.provider === null ? 'none' : code(status.provider)],
          ['Operator', code(status.operator)],
          ['Gas money', status.balance === null ? 'unknown' : roundAmount(BigInt(status.balance), coinOf(chain.id))],
          ['Key records', status.recordIds.join(', ') || 'none'],
          ['Pending transactions', status.pendingTransactions],
        ])}
        ${
          stake &&
          facts('Stake', [
            ['Amount', tokens(stake.amount)],
            ['Earnings to claim', tokens(status.earnings)],
            ['Joins new rituals', stake.eligible ? 'yes' : 'no'],
            ['Locked until', dateOf(stake.lockedUntil)],
            ['Can be withdrawn', dateOf(stake.withdrawableAt)],
          ])
        }
        ${rollCall && facts('Roll call', rollCallRows(rollCall, dateOf))}
        ${facts('Chain', [
          ['Id', chain.id],
          ['Newest block', chain.head === null ? 'unknown' : `${chain.head}, ${chain.headAgeSeconds ?? 0} s old`],
          ['Lag', chain.lagBlocks === null ? 'unknown' : `${chain.lagBlocks} blocks`],
        ])}
        ${table(
          'Rituals',
          ['Id', 'State', 'Threshold', 'This node', 'Ends', 'Time left'],
          status.rituals.map((ritual) => [
            ritual.id,
            ritual.state.replaceAll('-', ' '),
            `${ritual.threshold} of ${ritual.size}`,
            ritual.convicted ? 'convicted' : ritual.dealt ? 'dealt' : 'has not dealt',
            dateOf(ritual.endsAt),
            timeLeft(ritual.endsAt),
          ]),
        )}
        ${table(
          'Other nodes',
          ['Provider', 'Stake', 'Eligible', 'URL'],
          status.peers.map((peer) => [
            code(peer.provider),
            tokens(peer.stake.amount),
            peer.stake.eligible ? 'yes' : 'no',
            html`<bdi>${peer.url}</bdi>`,
          ]),
        )}
      </body>
    </html>`
}

type Cell = string | number | Html

function facts(title: string, rows: readonly (readonly [string, Cell])[]): Html {
  const items = rows.map(([name, value]) => [html`<dt>${name}</dt>`, html`<dd>${value}</dd>`])
  return html`<h2>${title}</h2>
    <dl>${items}</dl>`
}

function table(title: string, columns: readonly string[], rows: readonly (readonly Cell[])[]): Html {
  const row = (cells: readonly Html[]): Html =>
    html`<tr>
      ${cells}
    </tr>`
  const head = row(columns.map((name) => html`<th scope="col">${name}</th>`))
  const body = rows.map((cells) => row(cells.map((cell, i) => html`<td data-column="${columns[i]}">${cell}</td>`)))
  return html`<h2>${title}</h2>
    ${
      rows.length === 0
        ? html`<p>None.</p>`
        : html`<table>
            <thead>
              ${head}
            </thead>
            <tbody>
              ${body}
            </tbody>
          </table>`
    }`
}

function code(text: string): Html {
  return html`<code>${text}</code>`
}

function dateOf(isoTime: string | null): string {
  return isoTime === null ? '–' : `${isoTime.slice(0, 10)} ${isoTime.slice(11, 16)} UTC`
}
