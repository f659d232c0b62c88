const js = require('@eslint/js');
const { defineConfig } = require('eslint/config');
const imports = require('eslint-plugin-import-x');
const globals = require('globals');
const ts = require('typescript-eslint');
const local = require('./scripts/lint');

/** Imports point one way; docs/architecture.md draws the layers. */
const forbid = (files, regex, message) => ({
  files,
  rules: { 'no-restricted-imports': ['error', { patterns: [{ regex, message }] }] },
});
const folders = (...names) => `^\\.\\.?/(\\.\\./)*(${names.join('|')})(/|$)`;
const ROOT = '^(\\.\\./)+index$|^\\.\\.(/\\.\\.)*/?$';
const ABOVE = ['sample', 'controllers', 'cli', 'testing'];

module.exports = defineConfig(
  { ignores: ['dist', 'data', 'coverage'] },
  js.configs.recommended,
  { languageOptions: { globals: globals.node } },
  { files: ['src/sample/public/**/*.js'], languageOptions: { globals: globals.browser } },
  {
    files: ['src/**/*.ts'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    plugins: { 'import-x': imports, local },
    settings: {
      'import-x/extensions': ['.ts'],
      'import-x/resolver-next': [imports.createNodeResolver({ extensions: ['.ts'] })],
    },
    rules: {
      'import-x/no-cycle': ['error', { includeTypes: true, ignoreExternal: true }],
      'local/no-folder-cycle': 'error',
      'local/no-private-fields': 'error',
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_' }],
      // An async method with nothing to await still turns a throw into a rejection.
      '@typescript-eslint/require-await': 'off',
    },
  },
  {
    files: ['src/internals/**/*.ts'],
    rules: {
      'local/no-private-fields': 'off',
      'local/imports-only': ['error', { folders: ['src/common', 'src/internals'] }],
    },
  },
  {
    files: ['src/services/dashboard/**', 'src/middlewares/**', 'src/pipeline/**'],
    rules: {
      'no-restricted-properties': [
        'error',
        { property: 'components', message: 'Ask PageCache, and leave its parts to it.' },
      ],
    },
  },
  {
    files: ['test/**/*.ts'],
    extends: [ts.configs.recommended],
    rules: {
      '@typescript-eslint/no-explicit-any': 'off',
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_' }],
    },
  },
  forbid(
    ['src/sample/**', 'src/controllers/**'],
    folders('middlewares', 'pipeline', 'services', 'common', 'internals', 'cli'),
    'The sample uses only the public API.',
  ),
  forbid(['src/*.ts'], folders('sample', 'controllers'), 'The package holds no sample code.'),
  forbid(
    ['src/cli/**', 'src/testing/**'],
    folders('sample', 'controllers'),
    'The package holds no sample code.',
  ),
  forbid(['src/middlewares/**'], `${ROOT}|${folders(...ABOVE)}`, 'Imports point one way.'),
  forbid(
    ['src/pipeline/**'],
    `${ROOT}|${folders(...ABOVE, 'middlewares', 'services')}`,
    'The pipeline knows nothing of services or middlewares.',
  ),
  forbid(
    ['src/services/**'],
    `${ROOT}|${folders(...ABOVE, 'middlewares', 'pipeline')}`,
    'Services know nothing of the pipeline or middlewares.',
  ),
  forbid(
    ['src/internals/router/**'],
    '(^|/)(routing-controllers|typedi)(/|$)',
    'An app with a plain router needs neither routing-controllers nor typedi.',
  ),
  forbid(['src/common/**'], '^\\.\\./', 'Common code imports nothing from the other folders.'),
);
