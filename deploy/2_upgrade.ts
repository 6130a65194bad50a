import { step } from '../scripts/deployment/step'
import { upgradeContracts } from '../scripts/deployment/upgrade'

export default step('upgrade', ['create'], upgradeContracts)
