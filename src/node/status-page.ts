import { formatEther } from 'ethers'
import { html, raw } from 'hono/html'
import type { NodeStatus } from './status'

type Html = ReturnType<typeof html>

/** The page runs no script and loads nothing. */
export const STATUS_PAGE_POLICY = "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'"

const STYLE = `
:root { color-scheme: light dark; --line: #8884; --good: light-dark(#11692f, #62d28a); --bad: light-dark(#b3261e, #ff8a80) }
body { font: 15px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.5rem } h2 { font-size: 1.1rem; margin: 2rem 0 .5rem }
.good { color: var(--good) } .bad { color: var(--bad) }
dl { display: grid; grid-template-columns: 12rem 1fr; gap: .25rem 1.5rem; margin: 0 }
dt, th { opacity: .75; font-weight: normal } dd { margin: 0 } dd, li { overflow-wrap: anywhere }
.scroll { overflow-x: auto } table { border-collapse: collapse; width: 100% }
th, td { text-align: left; padding: .3rem 1.5rem .3rem 0; border-bottom: 1px solid var(--line); white-space: nowrap }
code { font: 13px ui-monospace, monospace }`

/** `html` escapes every value. A node's URL is anyone's text, so it is shown and never linked. */
export function renderStatusPage(status: NodeStatus): Html {
  const { healthy, problems, chain, stake } = status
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
        ${facts('Node', [
          ['Provider', status.provider === null ? 'none' : code(status.provider)],
          ['Operator', code(status.operator)],
          ['Gas money', status.balance === null ? 'unknown' : formatEther(status.balance)],
          ['Key records', status.recordIds.join(', ') || 'none'],
          ['Pending transactions', status.pendingTransactions],
        ])}
        ${
          stake &&
          facts('Stake', [
            ['Amount', stake.display],
            ['Joins new rituals', stake.eligible ? 'yes' : 'no'],
            ['Locked until', dateOf(stake.lockedUntil)],
            ['Can be withdrawn', dateOf(stake.withdrawableAt)],
          ])
        }
        ${facts('Chain', [
          ['Id', chain.id],
          ['Newest block', chain.head === null ? 'unknown' : `${chain.head}, ${chain.headAgeSeconds ?? 0} s old`],
          ['Lag', chain.lagBlocks === null ? 'unknown' : `${chain.lagBlocks} blocks`],
        ])}
        ${table(
          'Rituals',
          ['Id', 'State', 'Threshold', 'This node', 'Ends'],
          status.rituals.map((ritual) => [
            ritual.id,
            ritual.state.replaceAll('-', ' '),
            `${ritual.threshold} of ${ritual.size}`,
            ritual.convicted ? 'convicted' : ritual.dealt ? 'dealt' : 'has not dealt',
            dateOf(ritual.endsAt),
          ]),
        )}
        ${table(
          'Other nodes',
          ['Provider', 'Stake', 'Eligible', 'URL'],
          status.peers.map((peer) => [
            code(peer.provider),
            peer.stake.display,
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
  const body = rows.map((cells) => row(cells.map((cell) => html`<td>${cell}</td>`)))
  return html`<h2>${title}</h2>
    ${
      rows.length === 0
        ? html`<p>None.</p>`
        : html`<div class="scroll">
            <table>
              ${head}${body}
            </table>
          </div>`
    }`
}

function code(text: string): Html {
  return html`<code>${text}</code>`
}

function dateOf(isoTime: string | null): string {
  return isoTime === null ? '–' : `${isoTime.slice(0, 10)} ${isoTime.slice(11, 16)} UTC`
}
