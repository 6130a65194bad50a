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

/** What a node measures, in Prometheus' text format. */
export class Metrics {
  readonly #families: Family[] = []

  readonly answers = this.#counter('quorate_http_answers_total', 'HTTP answers by route and status.')
  readonly refusals = this.#counter('quorate_refusals_total', 'Refused requests, and refused kits of batches, by code.')
  readonly shares = this.#counter('quorate_shares_total', 'Shares released, alone or in batches.')
  readonly threads = this.#gauge('quorate_worker_threads', 'Worker threads that take pairings.')
  readonly latency = this.#declare('quorate_share_seconds', 'histogram', 'Time taken to release a share.')
  readonly rpcCalls = this.#counter('quorate_rpc_calls_total', 'RPC calls by chain and URL position.')
  readonly rpcFaults = this.#counter('quorate_rpc_faults_total', 'RPC calls that an endpoint failed.')
  readonly rpcDisagreements = this.#counter(
    'quorate_rpc_disagreements_total',
    'Answers of an endpoint that other endpoints contradicted.',
  )
  readonly transactions = this.#counter('quorate_transactions_total', 'Transactions by outcome.')
  readonly pending = this.#gauge('quorate_pending_transactions', 'Transactions sent and not yet mined.')
  readonly healthy = this.#gauge('quorate_healthy', '1 while /health answers 200.')
  readonly reachable = this.#gauge('quorate_url_reachable', '1 while the published URL leads here.')
  readonly headAge = this.#gauge('quorate_head_age_seconds', 'Age of the newest block seen.')
  readonly lag = this.#gauge('quorate_chain_lag_blocks', 'Blocks not yet searched for rituals.')
  readonly balance = this.#gauge('quorate_operator_balance_wei', "The operator's gas money.")
  readonly balanceNeeded = this.#gauge('quorate_operator_balance_needed_wei', 'Gas money at which no-gas is reported.')
  readonly summoned = this.#gauge('quorate_summoned', "1 while the provider's summons is unanswered.")
  readonly absent = this.#gauge('quorate_absent', '1 while the provider is absent, and earns nothing.')
  readonly summonses = this.#gauge('quorate_summonses', "The provider's summonses so far.")
  readonly absences = this.#gauge('quorate_absences', "The provider's absences so far.")
  readonly absentSeconds = this.#gauge('quorate_absent_seconds', 'The length of those absences together.')
  readonly unconfirmedAnswers = this.#counter('quorate_unconfirmed_answers_total', "Answers sent on one URL's word.")
  readonly memory = this.#gauge('process_resident_memory_bytes', 'Resident memory.')
  readonly heap = this.#gauge('nodejs_heap_size_used_bytes', 'JavaScript heap in use.')
  readonly cpu = this.#declare('process_cpu_seconds_total', 'counter', 'Processor time, user and system.')

  render(): string {
    const { rss, heapUsed } = process.memoryUsage()
    const { user, system } = process.cpuUsage()
    this.memory.set(rss)
    this.heap.set(heapUsed)
    this.cpu.set((user + system) / 1e6)
    return this.#families.map((family) => family.render()).join('')
  }

  #counter(name: string, help: string): Pick<Family, 'add'> {
    return this.#declare(name, 'counter', help)
  }

  #gauge(name: string, help: string): Pick<Family, 'set'> {
    return this.#declare(name, 'gauge', help)
  }

  #declare(...declaration: ConstructorParameters<typeof Family>): Family {
    const family = new Family(...declaration)
    this.#families.push(family)
    return family
  }
}
