// The page's own server. Its store could be OrbisDB, IPFS or a table in SQL: it keeps text, and lets anyone read it.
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
  readonly people: readonly Person[]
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

async function request<T>(path: string, init?: RequestInit): Promise<T> {
  const response = await fetch(path, init)
  if (!response.ok) throw new Error(`The board's server answered ${path} with status ${response.status}.`)
  return (await response.json()) as T
}
