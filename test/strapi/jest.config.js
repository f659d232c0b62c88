// These tests use the project's helpers, and run Strapi in a process of its own.
module.exports = {
  ...require('../../jest.config'),
  rootDir: '../..',
  roots: ['<rootDir>/test/strapi'],
  modulePathIgnorePatterns: ['<rootDir>/test/strapi/node_modules/'],
  testTimeout: 180_000,
};
