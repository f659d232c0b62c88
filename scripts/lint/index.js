// The project's own ESLint rules. eslint.config.js says where each applies.
module.exports = {
  rules: {
    'imports-only': require('./imports-only'),
    'no-folder-cycle': require('./no-folder-cycle'),
    'no-private-fields': require('./no-private-fields'),
  },
};
