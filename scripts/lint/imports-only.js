const path = require('node:path');
const { importsOf } = require('./imports');

/** Of the project's own files, only those under the given folders may be imported. */
module.exports = {
  meta: {
    type: 'problem',
    schema: [{ type: 'object', properties: { folders: { type: 'array' } }, required: ['folders'] }],
    messages: { outside: 'This folder imports only from {{folders}}.' },
  },
  create(context) {
    const {
      filename,
      sourceCode,
      cwd,
      options: [{ folders }],
    } = context;
    const allowed = folders.map((folder) => path.resolve(cwd, folder) + path.sep);
    return {
      Program() {
        for (const { folder, position } of importsOf(filename, sourceCode.text)) {
          if (allowed.some((prefix) => (folder + path.sep).startsWith(prefix))) continue;
          const loc = sourceCode.getLocFromIndex(position);
          context.report({ loc, messageId: 'outside', data: { folders: folders.join(' and ') } });
        }
      },
    };
  },
};
