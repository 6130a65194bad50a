import { blocksOf } from './pages'

/** The Prometheus rules of the node guide. */
export const alertRules = () => blocksOf('docs/running/node.md', 'yaml')[0].code
