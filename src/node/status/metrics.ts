type Labels = Readonly<Record<string, string | number>>

const SECONDS_BUCKETS = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10]

/** One metric. Label values must come from a small set of our own, never from a request or the chain. */
class Family {
  readonly #samples = new Map<string, number>()

  constructor(
    private readonly name: string,
    private readonly type: 'counter' | 'gauge' | 'histogram',
    private readonly help: string,
  ) {}

  add(labels: Labels = {}, amount = 1, suffix = ''): void {
    const series = this.#series(labels, suffix)
    this.#samples.set(series, (this.#samples.get(series) ?? 0) + amount)
  }

  set(value: number, labels: Labels = {}): void {
    this.#samples.set(this.#series(labels, ''), value)
  }

  observe(seconds: number): void {
    for (const bound of SECONDS_BUCKETS) this.add({ le: bound }, seconds <= bound ? 1 : 0, '_bucket')
    this.add({ le: '+Inf' }, 1, '_bucket')
    this.add({}, seconds, '_sum')
    this.add({}, 1, '_count')
  }

  render(): string {
    const samples = [...this.#samples].map(([series, value]) => `${series} ${value}\n`)
    return `# HELP ${this.name} ${this.help}\n# TYPE ${this.name} ${this.type}\n${samples.join('')}`
  }

  #series(labels: Labels, suffix: string): string {
    const pairs = Object.entries(labels).map(([label, value]) => `${label}="${value}"`)
    return `${this.name}${suffix}${pairs.length > 0 ? `{${pairs.join()}}` : ''}`
  }
}

type Counter = Pick<Family, 'add'>
type Gauge = Pick<Family, 'set'>
type Histogram = Pick<Family, 'observe'>

/** What a node measures, in Prometheus' text format. */
export class Metrics {
  readonly #families: Family[] = []

  readonly answers: Counter = this.#declare(
    'quorate_http_answers_total',
    'counter',
    'HTTP answers by route and status.',
  )
  readonly refusals: Counter = this.#declare(
    'quorate_refusals_total',
    'counter',
    'Refused requests, and refused kits of batches, by code.',
  )
  readonly shares: Counter = this.#declare('quorate_shares_total', 'counter', 'Shares released, alone or in batches.')
  readonly threads: Gauge = this.#declare('quorate_worker_threads', 'gauge', 'Worker threads that take pairings.')
  readonly latency: Histogram = this.#declare('quorate_share_seconds', 'histogram', 'Time taken to release a share.')
  readonly rpcCalls: Counter = this.#declare(
    'quorate_rpc_calls_total',
    'counter',
    'RPC calls by chain and URL position.',
  )
  readonly rpcFaults: Counter = this.#declare(
    'quorate_rpc_faults_total',
    'counter',
    'RPC calls that an endpoint failed.',
  )
  readonly rpcDisagreements: Counter = this.#declare(
    'quorate_rpc_disagreements_total',
    'counter',
    'Answers of an endpoint that other endpoints contradicted.',
  )
  readonly transactions: Counter = this.#declare('quorate_transactions_total', 'counter', 'Transactions by outcome.')
  readonly pending: Gauge = this.#declare(
    'quorate_pending_transactions',
    'gauge',
    'Transactions sent and not yet mined.',
  )
  readonly healthy: Gauge = this.#declare('quorate_healthy', 'gauge', '1 while /health answers 200.')
  readonly reachable: Gauge = this.#declare('quorate_url_reachable', 'gauge', '1 while the published URL leads here.')
  readonly headAge: Gauge = this.#declare('quorate_head_age_seconds', 'gauge', 'Age of the newest block seen.')
  readonly lag: Gauge = this.#declare('quorate_chain_lag_blocks', 'gauge', 'Blocks not yet searched for rituals.')
  readonly balance: Gauge = this.#declare('quorate_operator_balance_wei', 'gauge', "The operator's gas money.")
  readonly memory: Gauge = this.#declare('process_resident_memory_bytes', 'gauge', 'Resident memory.')
  readonly heap: Gauge = this.#declare('nodejs_heap_size_used_bytes', 'gauge', 'JavaScript heap in use.')
  readonly cpu: Gauge = this.#declare('process_cpu_seconds_total', 'counter', 'Processor time, user and system.')

  render(): string {
    const { rss, heapUsed } = process.memoryUsage()
    const { user, system } = process.cpuUsage()
    this.memory.set(rss)
    this.heap.set(heapUsed)
    this.cpu.set((user + system) / 1e6)
    return this.#families.map((family) => family.render()).join('')
  }

  #declare(...declaration: ConstructorParameters<typeof Family>): Family {
    const family = new Family(...declaration)
    this.#families.push(family)
    return family
  }
}
