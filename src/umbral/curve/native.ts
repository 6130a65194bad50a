import type * as Secp256k1 from 'secp256k1'
import { unlessThrown } from '../../common/errors'
import { randomBytes } from '../../common/random'
import type { CurveBackend } from './backend'

type Binding = typeof Secp256k1

/** libsecp256k1, through the `secp256k1` package. Undefined outside Node, and where no binary fits the platform. */
export function loadNativeBackend(): CurveBackend | undefined {
  try {
    // Bundlers follow neither this lookup nor the `require` made from it, so the package stays out of bundles.
    const { createRequire } = globalThis.process.getBuiltinModule('node:module')
    // The package's main module would hide a missing binary by falling back to `elliptic`.
    const binding = createRequire(ownFile())('secp256k1/bindings') as Binding
    binding.contextRandomize(randomBytes(32))
    return backendOn(binding)
  } catch {
    return undefined
  }
}

// This source ships as ESM and as CommonJS, and each lacks the other's way of naming a module's own file.
function ownFile(): string {
  // eslint-disable-next-line @typescript-eslint/unbound-method -- put back below, never called
  const { prepareStackTrace, stackTraceLimit } = Error
  try {
    Error.stackTraceLimit = 1
    Error.prepareStackTrace = (_error, [frame]) => frame?.getFileName()
    return String(new Error().stack)
  } finally {
    Object.assign(Error, { prepareStackTrace, stackTraceLimit })
  }
}

function backendOn(binding: Binding): CurveBackend {
  // ECDH is the binding's only constant-time multiplication. A "hash" that returns its input yields the product.
  const product = new Uint8Array(65)
  const unhashed = { xbuf: product.subarray(1, 33), ybuf: product.subarray(33), hashfn: () => product.fill(4, 0, 1) }

  return {
    name: 'native',
    decompress: (compressed) => unlessThrown(() => binding.publicKeyConvert(compressed, false)),
    multiplyGenerator: (scalar) => binding.publicKeyCreate(scalar, false),
    multiplySecret(point, scalar) {
      const result = binding.ecdh(point, scalar, unhashed, new Uint8Array(65))
      product.fill(0)
      return result
    },
    multiplyPublic: (point, scalar) => binding.publicKeyTweakMul(point, scalar, false),
    sum: (points) => unlessThrown(() => binding.publicKeyCombine(points, false)),
    sign(digest, secret) {
      const { signature, recid } = binding.ecdsaSign(digest, secret)
      return { signature, recoveryId: recid }
    },
    verify: (signature, digest, point) =>
      binding.ecdsaVerify(binding.signatureNormalize(signature.slice()), digest, point),
    recover: (signature, recoveryId, digest) =>
      unlessThrown(() => binding.ecdsaRecover(signature, recoveryId, digest, false)),
  }
}
