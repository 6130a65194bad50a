// What a sample in the manual may use without declaring it.

declare const quorate: import('../../src/client/index.js').Quorate
declare const network: import('../../src/client/index.js').Network
declare const condition: import('../../src/client/index.js').Condition
declare const signer: import('ethers').Wallet
declare const ritualId: number
declare const kit: Uint8Array
declare const kits: Uint8Array[]

// Addresses.
declare const editor: string
declare const publisher: string
declare const reader: string
declare const token: string
declare const providers: string[]
