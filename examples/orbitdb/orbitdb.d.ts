// OrbitDB ships no types. These cover what the example uses.
declare module '@orbitdb/core' {
  export interface EventLog {
    readonly address: string
    add(value: Uint8Array): Promise<string>
    all(): Promise<{ hash: string; value: Uint8Array }[]>
  }
  export interface OrbitDB {
    open(nameOrAddress: string): Promise<EventLog>
    stop(): Promise<void>
  }
  export function createOrbitDB(options: { ipfs: unknown; id: string; directory: string }): Promise<OrbitDB>
}
