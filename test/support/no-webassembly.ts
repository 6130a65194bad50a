// Preloaded, this makes Node a runtime without WebAssembly, as React Native is.
Reflect.deleteProperty(globalThis, 'WebAssembly')
