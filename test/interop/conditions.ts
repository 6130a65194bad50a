import { conditions } from '@nucypher/taco'
import { SignJWT } from 'jose'
import { newKeys } from '../conditions/issuer'
import type { TestDevnet } from '../support/devnet'
import type { Reading } from './taco'

const { base, predefined, compound, ifThenElse, sequential } = conditions

export interface Stage {
  devnet: TestDevnet
  /** An ERC-721 contract, whose id 7 is the holder's. */
  collectible: string
  /** An HTTPS server that runs `echo`. */
  endpoint: string
}

export interface Case {
  condition: any
  admitted: Reading
  /** A reading that fails the condition, or else `unmet`: a like condition that `admitted` fails. */
  refused?: Reading
  unmet?: any
  /** What the nodes say, if not that the condition is false. */
  reason?: RegExp
}

/** Of the devnet's token. One unit less is a number that a double cannot tell from this one. */
export const HOLDING = 10n ** 18n + 1n

/** The holder has `HOLDING`, and the stranger one unit less and no ether. */
export const castOf = ({ network }: TestDevnet) => ({ holder: network.accounts[1], stranger: network.accounts[2] })

const issuer = newKeys('ec', { namedCurve: 'P-256' })
const tokenFrom = (name: string) =>
  new SignJWT({}).setProtectedHeader({ alg: 'ES256' }).setIssuer(name).setExpirationTime('1h').sign(issuer.privateKey)

function blocks({ devnet, endpoint }: Stage) {
  const { chainId: chain, contracts } = devnet.network
  const { holder, stranger } = castOf(devnet)
  const time = (comparator: '>' | '<') =>
    new base.time.TimeCondition({ chain, method: 'blocktime', returnValueTest: { comparator, value: 1_700_000_000 } })
  const balance = (comparator: '>=' | '<', value: bigint) =>
    new predefined.erc20.ERC20Balance({
      chain,
      contractAddress: contracts.Token,
      returnValueTest: { comparator, value },
    })
  const [always, never, holds] = [time('>'), time('<'), balance('>=', HOLDING)]
  const byHolding = { admitted: { as: holder }, refused: { as: stranger } }
  return { chain, contracts, endpoint, holder, stranger, always, never, holds, balance, byHolding }
}

/** One case or more for every type of condition that the client writes, each built with the client's own classes. */
export const CASES: Record<string, (stage: Stage) => Case | Promise<Case>> = {
  time(stage) {
    const { always, never } = blocks(stage)
    return { condition: always, admitted: {}, unmet: never }
  },

  rpc(stage) {
    const { chain, byHolding } = blocks(stage)
    const condition = new base.rpc.RpcCondition({
      chain,
      method: 'eth_getBalance',
      parameters: [':userAddress', 'latest'],
      returnValueTest: { comparator: '>', value: 0 },
    })
    return { condition, ...byHolding }
  },

  'contract: an ERC-20 balance, exact above 2^53'(stage) {
    const { holds, byHolding } = blocks(stage)
    return { condition: holds, ...byHolding }
  },

  'contract: an ERC-721 balance'(stage) {
    const { chain, byHolding } = blocks(stage)
    const returnValueTest = { comparator: '>', value: 0 } as const
    const condition = new predefined.erc721.ERC721Balance({
      chain,
      contractAddress: stage.collectible,
      returnValueTest,
    })
    return { condition, ...byHolding }
  },

  'contract: the owner of an ERC-721 id'(stage) {
    const { chain, byHolding } = blocks(stage)
    const token = { chain, contractAddress: stage.collectible, parameters: [7] }
    return { condition: new predefined.erc721.ERC721Ownership(token), ...byHolding }
  },

  'contract: any view, with a custom variable and one of several outputs'(stage) {
    const { chain, contracts } = blocks(stage)
    const { ritualId, threshold } = stage.devnet.network
    const outputs = 'address uint32 uint32 uint16 uint16 address uint16 uint16'.split(' ')
    const parameter = (type: any) => ({ name: '', type, internalType: type })
    const condition = new base.contract.ContractCondition({
      chain,
      contractAddress: contracts.Coordinator,
      method: 'rituals',
      functionAbi: {
        type: 'function',
        name: 'rituals',
        stateMutability: 'view',
        inputs: [parameter('uint256')],
        outputs: outputs.map(parameter) as any,
      },
      parameters: [':ritual'],
      returnValueTest: { index: 7, comparator: '==', value: threshold },
    })
    return { condition, admitted: { variables: { ':ritual': ritualId } }, refused: { variables: { ':ritual': 99 } } }
  },

  'json-api'({ endpoint }) {
    const condition = new base.jsonApi.JsonApiCondition({
      endpoint: `${endpoint}/members`,
      parameters: { tier: 'gold' },
      authorizationToken: ':token',
      query: '$.seen',
      returnValueTest: { comparator: '==', value: "'GET /members?tier=gold Bearer open-sesame'" },
    })
    return {
      condition,
      admitted: { variables: { ':token': 'open-sesame' } },
      refused: { variables: { ':token': 'x' } },
    }
  },

  'json-rpc'({ endpoint }) {
    const condition = new base.jsonRpc.JsonRpcCondition({
      endpoint,
      method: 'echo',
      params: [':price'],
      query: '$.params[0]',
      returnValueTest: { comparator: '<', value: 2.5 },
    })
    return { condition, admitted: { variables: { ':price': 2.25 } }, refused: { variables: { ':price': 2.5 } } }
  },

  async jwt() {
    const publicKey = issuer.publicKey.export({ type: 'spki', format: 'pem' }) as string
    return {
      condition: new base.jwt.JWTCondition({ publicKey, expectedIssuer: 'club', jwtToken: ':jwtToken' }),
      admitted: { variables: { ':jwtToken': await tokenFrom('club') } },
      refused: { variables: { ':jwtToken': await tokenFrom('elsewhere') } },
      reason: /not met.*The token is refused.*iss/,
    }
  },

  'compound: and, or, not'(stage) {
    const { never, holds, byHolding } = blocks(stage)
    const { CompoundCondition: Compound } = compound
    return { condition: Compound.and([Compound.not(never), Compound.or([never, holds])]), ...byHolding }
  },

  'if-then-else'(stage) {
    const { always, holds, byHolding } = blocks(stage)
    const branches = { ifCondition: holds.toObj(), thenCondition: always.toObj(), elseCondition: false }
    return { condition: new ifThenElse.IfThenElseCondition(branches), ...byHolding }
  },

  'sequential, where the result of a step overrides the placeholder that the client must send'(stage) {
    const { chain, contracts, holder, stranger, balance } = blocks(stage)
    const matchesHolder = new base.contract.ContractCondition({
      chain,
      contractAddress: contracts.Token,
      standardContractType: 'ERC20',
      method: 'balanceOf',
      parameters: [holder.address],
      returnValueTest: { comparator: '==', value: ':amount' },
    })
    const conditionVariables = [
      { varName: 'amount', condition: balance('>=', 1n).toObj() },
      { varName: 'same', condition: matchesHolder.toObj() },
    ]
    return {
      condition: new sequential.SequentialCondition({ conditionVariables }),
      admitted: { as: holder, variables: { ':amount': 0 } },
      refused: { as: stranger, variables: { ':amount': HOLDING } },
    }
  },
}
