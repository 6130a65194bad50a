import { writeFileSync } from 'node:fs'
import { generateReferences } from './references'

void generateReferences().then((pages) => {
  for (const [path, text] of pages) writeFileSync(path, text)
})
