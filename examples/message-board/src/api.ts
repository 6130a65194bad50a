// The page's own server. Its store could be OrbitDB, OrbisDB or a table in SQL: it keeps text, and lets anyone read it.
import type { Settings } from './board'

export interface Person {
  readonly name: string
  readonly address: string
  readonly privateKey: string
  readonly holder: boolean
}

export interface Setup extends Settings {
  readonly threshold: number
  readonly nodes: number
  /** A devnet's built-in accounts. On any other network there are none, and no faucet. */
  readonly people: readonly Person[]
  readonly hasFaucet: boolean
}

/** Nothing vouches for the author and the time but the store. */
export interface Post {
  readonly author: string
  readonly time: string
  readonly body: string
}

export const loadSetup = (): Promise<Setup> => request('/api/setup')

export const loadPosts = (): Promise<Post[]> => request('/api/posts')

export const savePost = (post: Omit<Post, 'time'>): Promise<Post> =>
  request('/api/posts', { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify(post) })

export const claimToken = (address: string): Promise<void> => request(`/api/faucet/${address}`, { method: 'POST' })

async function request<T>(path: string, init?: RequestInit): Promise<T> {
  const response = await fetch(path, init)
  if (!response.ok) throw new Error(`The board's server answered ${path} with status ${response.status}.`)
  return (await response.json()) as T
}
