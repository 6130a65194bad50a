// This file stays CommonJS in both builds, which have no other common way to learn where they are installed.

/** A path inside this package's code, from which to resolve its other files and its dependencies. */
export const ANCHOR: string = __filename
