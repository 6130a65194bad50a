// The board's server: a store of text that knows nothing of Quorate, and the settings that the page starts from.
import { getRequestListener } from '@hono/node-server'
import { isAddress } from 'ethers'
import { Hono } from 'hono'
import { bodyLimit } from 'hono/body-limit'
import type { Connect } from 'vite'
import type { Stage } from './setup.mjs'

export function boardApi({ setup, posts, faucet }: Stage): Connect.NextHandleFunction {
  const api = new Hono().basePath('/api')
  api.get('/setup', (c) => c.json(setup))
  api.get('/posts', (c) => c.json(posts))
  api.post('/posts', bodyLimit({ maxSize: 64 * 1024 }), async (c) => {
    const { author, body } = Object(await c.req.json().catch(() => undefined)) as Record<string, unknown>
    if (typeof author !== 'string' || typeof body !== 'string') return c.text('A post has an author and a body.', 400)
    const post = { author, body, time: new Date().toISOString() }
    posts.push(post)
    return c.json(post, 201)
  })
  api.post('/faucet/:address', async (c) => {
    const address = c.req.param('address')
    if (!faucet || !isAddress(address)) return c.notFound()
    await faucet(address)
    return c.json({})
  })
  const listener = getRequestListener(api.fetch, { overrideGlobalObjects: false })
  return (request, response, next) => (request.url?.startsWith('/api/') ? void listener(request, response) : next())
}
