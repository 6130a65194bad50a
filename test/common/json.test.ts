import { expect } from 'chai'
import { InvalidInputError } from '../../src/common/errors'
import { jsonIn, parseJson } from '../../src/common/json'

describe('JSON that a person wrote', () => {
  for (const [text, message] of [
    ['{\n  // the owner\n  "a": 1\n}', 'is not valid JSON at line 2, column 3: JSON has no comments'],
    ['{"a": [1,\n]}', 'is not valid JSON at line 2, column 1: no comma may follow the last item'],
    ['```json\n{}\n```', 'is not valid JSON at line 1, column 1: remove the Markdown fence around it'],
    ['{“a”: 1}', 'is not valid JSON at line 1, column 2: JSON takes only straight double quotes'],
    ['{"a": "secr', 'is not valid JSON at line 1, column 12: it ends too early'],
    ['{"a": secret}', 'is not valid JSON at line 1, column 7'],
    ['{"a": 1, "a": 2}', 'has a key that appears twice at line 1, column 11'],
    [' \n', 'is empty'],
  ]) {
    it(`is refused, and not quoted, when it ${message}`, () => {
      expect(() => parseJson(text, 'It'))
        .to.throw(InvalidInputError)
        .with.property('message', `It ${message}.`)
    })
  }

  it('may repeat a key where the caller allows it', () => {
    expect(parseJson('{"a": 1, "a": 2}', 'It', { allowsRepeatedKeys: true })).to.deep.equal({ a: 2 })
  })
})

describe('JSON that a program wrote', () => {
  it('is read from bytes or text, and anything else is nothing', () => {
    const messages = [Buffer.from('[1]'), 'null', '<html>', undefined]
    expect(messages.map(jsonIn)).to.deep.equal([[1], null, undefined, undefined])
  })
})
