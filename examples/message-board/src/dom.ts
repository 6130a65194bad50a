export function find(selector: string, within: ParentNode = document): HTMLElement {
  const element = within.querySelector<HTMLElement>(selector)
  if (!element) throw new Error(`The page has no ${selector}.`)
  return element
}

export function fromTemplate(template: string, name: string): HTMLElement {
  const item = find('li', document.importNode((find(template) as HTMLTemplateElement).content, true))
  const isAddress = /^0x[\da-f]{40}$/i.test(name)
  Object.assign(find('.name', item), { textContent: isAddress ? shorten(name) : name, title: name })
  const initial = name.charAt(isAddress ? 2 : 0)
  const avatar = find('.avatar', item)
  avatar.textContent = initial
  avatar.style.setProperty('--hue', String(initial.charCodeAt(0) * 83))
  return item
}

export function shorten(address: string): string {
  return `${address.slice(0, 6)}…${address.slice(-4)}`
}

/** A wallet may reject with a plain object. */
export function messageOf(error: unknown): string {
  const { message } = Object(error) as { message?: unknown }
  return typeof message === 'string' ? message : String(error)
}

export function showProblem(error: unknown): void {
  Object.assign(find('#problem'), { hidden: false, textContent: messageOf(error) })
}
