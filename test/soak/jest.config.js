// A short soak keeps both cores of a small machine busy, so it runs apart from the main tests.
module.exports = {
  ...require('../../jest.config'),
  rootDir: '../..',
  roots: ['<rootDir>/test/soak'],
  modulePathIgnorePatterns: [
    '<rootDir>/test/ecosystem/',
    '<rootDir>/test/strapi/',
    '<rootDir>/test/versions/',
  ],
};
