module.exports = {
  // What simulation/ measures is gas, which instrumenting would change.
  skipFiles: ['test', 'interfaces', 'simulation'],
  configureYulOptimizer: true,
  istanbulReporter: ['text', 'html', 'json-summary'],
  // Leaves out the tests of gas and code size, which instrumenting changes, and the long sweeps, which it slows.
  mocha: { grep: '\\[uninstrumented\\]', invert: true },
}
