import { expect } from 'chai'
import { spawnSync } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { tempFolder } from '../support/folders'
import { alertRules } from './alerts'
import { found } from './pages'

const GAS_NEEDED = { quorate_operator_balance_needed_wei: '1000x90' }

/** For each alert, an hour and a half of samples, one a minute, on which it fires and on which it must not. */
const CASES: Record<string, Record<'fires' | 'quiet', Record<string, string>>> = {
  QuorateSummonsUnanswered: {
    fires: { quorate_summoned: '0x70 1x20' },
    quiet: { quorate_summoned: '0x30 1x2 0x54 1x2' },
  },
  QuorateLowGas: {
    fires: { quorate_operator_balance_wei: '50000x60 5000x30', ...GAS_NEEDED },
    quiet: { quorate_operator_balance_wei: '50000x90', quorate_operator_balance_needed_wei: '1000x86 9000x4' },
  },
  QuorateStaleHead: {
    fires: { quorate_head_age_seconds: '6x80 60+60x10' },
    quiet: { quorate_head_age_seconds: '6x88 66 126' },
  },
  QuorateRpcDisagrees: {
    fires: { 'quorate_rpc_disagreements_total{chain="1",rpc="2"}': '_x60 1+1x30' },
    quiet: { 'quorate_rpc_disagreements_total{chain="1",rpc="2"}': '_x40 1x20 2x30' },
  },
  QuorateNodeDown: {
    fires: { 'up{job="quorate"}': '1x80 0x10' },
    quiet: { 'up{job="quorate"}': '1x88 0x2', 'up{job="other"}': '0x90' },
  },
  QuorateNodeUnhealthy: {
    fires: { quorate_healthy: '1x80 0x10' },
    quiet: { quorate_healthy: '1x88 0x2' },
  },
  QuorateUrlUnreachable: {
    fires: { quorate_url_reachable: '1x80 0x10' },
    quiet: { quorate_url_reachable: '1x88 0x2' },
  },
}

describe("the node guide's alert rules", () => {
  const cwd = tempFolder()
  before(() => writeFileSync(join(cwd, 'rules.yml'), alertRules()))

  function promtool(...args: string[]) {
    const { error, status, stdout, stderr } = spawnSync('promtool', args, { cwd, encoding: 'utf8' })
    if (error) throw new Error("This test needs `promtool`, which is in Debian's package prometheus.", { cause: error })
    expect(status, stdout + stderr).to.equal(0)
  }

  it('pass promtool', () => promtool('check', 'rules', 'rules.yml'))

  it('each fire when they should, and are quiet when they should', () => {
    expect(found(alertRules(), /alert: (\w+)/g)).to.have.members(Object.keys(CASES))
    const tests = Object.entries(CASES).flatMap(([alert, cases]) =>
      Object.entries(cases).map(([outcome, samples]) => ({
        name: `${alert} ${outcome}`,
        interval: '1m',
        input_series: Object.entries(samples).map(([series, values]) => ({ series, values })),
        promql_expr_test: [
          {
            expr: 'count by (alertname) (ALERTS{alertstate="firing"})',
            eval_time: '90m',
            exp_samples: outcome === 'fires' ? [{ labels: `{alertname="${alert}"}`, value: 1 }] : [],
          },
        ],
      })),
    )
    // JSON is YAML too.
    writeFileSync(join(cwd, 'tests.yml'), JSON.stringify({ rule_files: ['rules.yml'], tests }))
    promtool('test', 'rules', 'tests.yml')
  })
})
