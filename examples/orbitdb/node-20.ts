// libp2p needs Promise.withResolvers, which came with Node 22.
if (!('withResolvers' in Promise)) {
  Object.assign(Promise, {
    withResolvers() {
      const resolvers = {}
      const promise = new Promise((resolve, reject) => void Object.assign(resolvers, { resolve, reject }))
      return { promise, ...resolvers }
    },
  })
}
