module.exports = {
  roots: ['<rootDir>/test'],
  testMatch: ['**/*.test.ts'],
  modulePathIgnorePatterns: [
    '<rootDir>/test/ecosystem/',
    '<rootDir>/test/soak/',
    '<rootDir>/test/strapi/',
    '<rootDir>/test/versions/',
  ],
  transform: { '\\.ts$': ['ts-jest', { tsconfig: '<rootDir>/test/tsconfig.json' }] },
  setupFiles: ['reflect-metadata'],
  testTimeout: 60_000,
  // jest would use one on two cores, though many suites mostly wait for their servers.
  maxWorkers: Math.max(2, require('node:os').availableParallelism() - 1),
  // With nothing left open, a worker still takes a second or more to free the heap of all its
  // files. After the default of 500 ms, jest would report that as a leak.
  workerGracefulExitTimeout: 10_000,
};
