module.exports = {
  roots: ['<rootDir>/test'],
  testMatch: ['**/*.test.ts'],
  modulePathIgnorePatterns: [
    '<rootDir>/test/ecosystem/',
    '<rootDir>/test/strapi/',
    '<rootDir>/test/versions/',
  ],
  transform: { '\\.ts$': ['ts-jest', { tsconfig: '<rootDir>/test/tsconfig.json' }] },
  setupFiles: ['reflect-metadata'],
  testTimeout: 60_000,
  // jest would use one on two cores, though many suites mostly wait for their servers.
  maxWorkers: Math.max(2, require('node:os').availableParallelism() - 1),
};
