import { createContracts } from '../scripts/deployment/create'
import { step } from '../scripts/deployment/step'

export default step('create', [], createContracts)
