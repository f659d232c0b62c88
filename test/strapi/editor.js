// Edits a running Strapi through the HTTP API that its admin panel uses.

/** Registers the first administrator of an empty Strapi. */
async function signUp(origin) {
  let session;
  async function call(method, path, body) {
    const response = await fetch(origin + path, {
      method,
      headers: {
        'content-type': 'application/json',
        ...(session && { authorization: `Bearer ${session}` }),
      },
      body: body && JSON.stringify(body),
    });
    const text = await response.text();
    if (!response.ok) throw new Error(`${method} ${path} gave ${response.status}: ${text}`);
    return text && JSON.parse(text);
  }
  const account = { email: 'admin@example.com', firstname: 'Admin', password: 'Test-password-1' };
  session = (await call('POST', '/admin/register-admin', account)).data.token;

  const pathOf = (type) => `/content-manager/collection-types/api::${type}.${type}`;
  const act = (action) => (type, id) => call('POST', `${pathOf(type)}/${id}/actions/${action}`, {});
  return {
    /** @returns the new document's id */
    create: async (type, fields) => (await call('POST', pathOf(type), fields)).data.documentId,
    /** For a type with drafts, this saves the draft. */
    update: (type, id, fields) => call('PUT', `${pathOf(type)}/${id}`, fields),
    publish: act('publish'),
    unpublish: act('unpublish'),

    /** Lets a role, `public` or `authenticated`, sign up, and read these types alone. */
    async allowReading(roleType, types) {
      const { roles } = await call('GET', '/users-permissions/roles');
      const { id, name } = roles.find((role) => role.type === roleType);
      const reading = { find: { enabled: true }, findOne: { enabled: true } };
      const permissions = Object.fromEntries(
        types.map((type) => [`api::${type}`, { controllers: { [type]: reading } }]),
      );
      permissions['plugin::users-permissions'] = {
        controllers: { auth: { register: { enabled: true } } },
      };
      await call('PUT', `/users-permissions/roles/${id}`, { name, permissions });
    },

    /** @returns `{ id, accessKey }` */
    async createToken(name, fields) {
      const token = { name, type: 'read-only', lifespan: null, ...fields };
      return (await call('POST', '/admin/api-tokens', token)).data;
    },
    deleteToken: (id) => call('DELETE', `/admin/api-tokens/${id}`),
  };
}

/** Publishes articles that each have one of 5 authors and two of 8 tags, and lets anyone read them. */
async function seed(editor, count) {
  const named = async (type, length) => {
    const ids = [];
    while (ids.length < length)
      ids.push(await editor.create(type, { name: `${type} ${ids.length}` }));
    return ids;
  };
  const [authors, tags, articles] = [await named('author', 5), await named('tag', 8), []];
  for (let n = 0; n < count; n++) {
    const id = await editor.create('article', {
      title: `article ${n}`,
      body: `The text of article ${n}. `.repeat(80),
      author: authors[n % 5],
      tags: [tags[n % 8], tags[(n + 3) % 8]],
    });
    await editor.publish('article', id);
    articles.push(id);
  }
  await editor.allowReading('public', ['article', 'author', 'tag']);
  return { articles, authors, tags };
}

module.exports = { seed, signUp };
