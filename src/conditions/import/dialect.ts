// This tells whether a condition is Lit's or TACo's, where nothing around it says so.
import type { Field } from '../parsing/field'
import { isList, isRecord } from '../values/values'
import { isOperator, itemsOf, operatorOf } from './infix'
import type { Dialect, Importing } from './options'

type Fields = Readonly<Record<string, unknown>>

const LIT_TYPES: readonly unknown[] = ['evmBasic', 'evmContract', 'solRpc', 'cosmos']
const LIT_FIELDS = ['functionName', 'functionParams', 'pdaParams', 'path']
const NAMES = { lit: "Lit's", taco: "TACo's" }
const SAY_WHICH = 'Say whose it is with `quorate condition import --from lit` or `--from taco`, or the option "from".'

/** Goes by the fields of `root`'s checks, and warns if the other dialect would admit other readers. */
export function guessDialect(root: Field, { warn }: Importing): Dialect {
  const checks: Fields[] = []
  const differences = new Set<string>()
  const visit = (field: Field, depth: number): void => {
    if (isList(field.raw)) {
      const items = itemsOf(field, depth)
      const operators = items.filter(({ raw }) => isOperator(raw)).map(operatorOf)
      if (operators.includes('or') && operators.includes('and', operators.indexOf('or'))) {
        differences.add('Lit reads "a or b and c" as "(a or b) and c", and TACo as "a or (b and c)".')
      }
      for (const item of items) if (!isOperator(item.raw)) visit(item, depth + 1)
    } else if (isRecord(field.raw)) {
      checks.push(field.raw)
      if (readsPastBalance(field.raw)) differences.add("Lit ignores a balance's block, and TACo does not.")
    }
  }
  visit(root, 0)

  const [sure, other] = new Set(checks.flatMap((check) => onlyDialectOf(check) ?? []))
  if (other) root.fail("The list mixes Lit's conditions with TACo's.", 'Import each apart, and join the results.')
  const dialect = sure ?? (checks.some(looksLikeLit) ? 'lit' : 'taco')
  for (const difference of differences) {
    const message = `The condition was read as ${NAMES[dialect]}. ${difference} ${SAY_WHICH}`
    warn({ code: 'ambiguous-dialect', message })
  }
  return dialect
}

/** The dialect of a check that the other one cannot hold. */
function onlyDialectOf(check: Fields): Dialect | undefined {
  const { conditionType: type, method, standardContractType: standard } = check
  if (typeof type === 'string' && type !== '') return LIT_TYPES.includes(type) ? 'lit' : 'taco'
  if (method === 'timelock' || method === 'blocktime' || 'operands' in check) return 'taco'
  const { comparator } = testOf(check)
  const isLit =
    LIT_FIELDS.some((key) => check[key] !== undefined) ||
    method === '' ||
    (typeof comparator === 'string' && /^(=|!?contains)$/.test(comparator)) ||
    (typeof standard === 'string' && !/^(ERC\d+)?$/i.test(standard))
  if (isLit) return 'lit'
  return comparator === '==' || check.functionAbi !== undefined ? 'taco' : undefined
}

/** Lit names its chains, and writes every field even if it is empty, and every value as text. */
function looksLikeLit(check: Fields): boolean {
  const { chain, method, contractAddress, standardContractType } = check
  if (typeof chain === 'string' && !/^\d*$/.test(chain)) return true
  const { value } = testOf(check)
  const isWrittenOut = typeof contractAddress === 'string' && typeof standardContractType === 'string'
  return (
    isWrittenOut &&
    /^(balanceOf|eth_getBalance)/.test(String(method)) &&
    typeof value === 'string' &&
    /^\d+$/.test(value)
  )
}

const testOf = ({ returnValueTest: test }: Fields): Fields => (isRecord(test) ? test : {})

function readsPastBalance(check: Fields): boolean {
  const { method, parameters } = check
  if (method !== 'eth_getBalance' || !isList(parameters) || onlyDialectOf(check)) return false
  return (parameters[1] ?? 'latest') !== 'latest'
}
