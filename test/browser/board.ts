import { expect } from 'chai'
import type { Browser, Page } from 'playwright-core'

/** A visitor of the message board, in a browser profile of their own. */
export async function visit(browser: Browser, url: string, prepare?: (page: Page) => Promise<void>) {
  const page = await browser.newPage()
  await prepare?.(page)
  page.setDefaultTimeout(90_000)
  const faults: string[] = []
  const requests: string[] = []
  page.on('pageerror', (error) => faults.push(error.message))
  page.on('request', (request) => requests.push(request.url()))
  await page.goto(url)

  const person = (name: string) => page.locator('.accounts > li', { hasText: name })
  const press = (within: Pick<Page, 'getByRole'>, name: string) =>
    within.getByRole('button', { name, exact: true }).click()
  return {
    page,
    requests,
    press: (name: string) => press(page, name),
    sees: (text: string | RegExp) => page.getByText(text).first().waitFor(),
    async signIn(name: string) {
      await press(person(name), 'Sign in')
      await person(name).getByText('Signed in').waitFor()
    },
    async post(text: string) {
      await page.getByLabel('New post').fill(text)
      await press(page, 'Encrypt and post')
      await page.locator('[data-state=open] .text', { hasText: text }).waitFor()
    },
    async setAccess(name: string, button: 'Revoke' | 'Restore') {
      await press(person(name), button)
      await person(name)
        .getByText(button === 'Revoke' ? 'Revoked' : 'Holds the token')
        .waitFor()
    },
    async revokePost(text: string) {
      await press(page.locator('#posts > li', { hasText: text }), 'Revoke post')
      await page.getByText('Revoked by the moderator').waitFor()
    },
    /** What the posts show, newest first, once the nodes have answered for each. */
    async posts() {
      await page.waitForFunction('document.querySelector(".text") && !document.querySelector("[data-state=opening]")')
      return page.locator('.text').allTextContents()
    },
    prompts: async () => Number(await page.locator('#prompts').textContent()),
    async leave() {
      expect(await page.locator('#problem').textContent()).to.equal('')
      await page.close()
      expect(faults).to.deep.equal([])
    },
  }
}
