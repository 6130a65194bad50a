import { Convictions__factory } from '../../../typechain-types/factories/coordination/Convictions__factory'
import { DirectRituals__factory } from '../../../typechain-types/factories/coordination/DirectRituals__factory'
import { Handovers__factory } from '../../../typechain-types/factories/coordination/Handovers__factory'
import { Initiations__factory } from '../../../typechain-types/factories/coordination/Initiations__factory'
import { KeyGeneration__factory } from '../../../typechain-types/factories/coordination/KeyGeneration__factory'
import { Renewals__factory } from '../../../typechain-types/factories/coordination/Renewals__factory'
import { Resharing__factory } from '../../../typechain-types/factories/coordination/Resharing__factory'
import { RitualViews__factory } from '../../../typechain-types/factories/coordination/RitualViews__factory'
import { link, type LibraryName } from './linking'

const BINDINGS: Record<LibraryName, { bytecode: string }> = {
  Initiations: Initiations__factory,
  KeyGeneration: KeyGeneration__factory,
  Renewals: Renewals__factory,
  DirectRituals: DirectRituals__factory,
  Handovers: Handovers__factory,
  Resharing: Resharing__factory,
  Convictions: Convictions__factory,
  RitualViews: RitualViews__factory,
}

/** Creates libraries from the committed bindings, each once, and links code to them. */
export class Linker {
  private readonly addresses = new Map<LibraryName, string>()

  /** @param create Sends creation code, and resolves to the contract's address once it is mined. */
  constructor(private readonly create: (code: string, library: LibraryName) => Promise<string>) {}

  async addressOf(library: LibraryName): Promise<string> {
    const address =
      this.addresses.get(library) ?? (await this.create(await this.link(BINDINGS[library].bytecode), library))
    this.addresses.set(library, address)
    return address
  }

  link(code: string): Promise<string> {
    return link(code, (library) => this.addressOf(library))
  }
}
