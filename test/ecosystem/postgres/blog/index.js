// An ordinary blog, for the tests and the benchmark: its rows, its 79 pages and ten kinds of write.
const [POSTS, AUTHORS, TAGS, USERS, PER_LIST] = [60, 5, 8, 30, 10];

const READERS = {
  TypeORM: (url) => require('./typeorm').open(url),
  Drizzle: (url) => require('./drizzle').open(url),
  Prisma: (url) => require('./prisma').open(url),
};

const IGNORED = ['posts.views', 'users.signedInAt'];

/** Each post has an author, two tags and three comments. */
const ROWS = `
  insert into users (name) select 'User ' || n from generate_series(1, ${USERS}) n;
  insert into tags (slug) select 'tag-' || n from generate_series(1, ${TAGS}) n;
  insert into posts (slug, title, body, published, "authorId")
    select 'post-' || n, 'Title ' || n, repeat('Some words. ', 250), true, 1 + n % ${AUTHORS}
    from generate_series(1, ${POSTS}) n;
  insert into post_tags select id, 1 + (id + step) % ${TAGS} from posts, unnest('{0, 3}'::int[]) step;
  insert into comments (text, "postId", "userId")
    select 'Comment ' || n, 1 + n % ${POSTS}, ${AUTHORS + 1} + n % ${USERS - AUTHORS}
    from generate_series(1, ${3 * POSTS}) n;`;

/** TypeORM makes the tables for all three, so foreign keys have no index. */
async function create(url, sql) {
  await (await require('./typeorm').open(url, true)).close();
  await sql(ROWS);
}

const times = (count, make) => Array.from({ length: count }, (_, n) => make(n + 1));
const PATHS = [
  ...times(POSTS / PER_LIST, (n) => `/list/${n}`),
  ...times(TAGS, (n) => `/tag/tag-${n}`),
  ...times(AUTHORS, (n) => `/author/${n}`),
  ...times(POSTS, (n) => `/post/post-${n}`),
];

const byId = (rows) => rows.toSorted((a, b) => a.id - b.id);
const teaser = ({ title, author }) => `<li>${title} by ${author.name}</li>`;
const VIEWS = {
  list: (posts) => posts.map(teaser),
  tag: (posts) => posts.map(teaser),
  author: ({ name, posts }) => [name, ...byId(posts).map(({ title }) => `<li>${title}</li>`)],
  post: (post) => [
    teaser(post),
    post.body,
    ...byId(post.tags).map(({ slug }) => `<a>${slug}</a>`),
    ...byId(post.comments).map(({ text, user }) => `<p>${user.name}: ${text}</p>`),
  ],
};

/** @param reader what one of `READERS` resolves to */
async function render(reader, path) {
  const [, kind, name] = path.split('/');
  const key = { list: { skip: (name - 1) * PER_LIST, take: PER_LIST }, author: Number(name) }[kind];
  return VIEWS[kind](await reader[kind](key ?? name)).join('\n');
}

/** Each takes a number, which picks its row. */
const WRITES = {
  'A comment': (n) =>
    `insert into comments (text, "postId", "userId") values ('Well said', ${n}, ${USERS - (n % 20)})`,
  'A sign-in': (n) => `update users set "signedInAt" = now() where id = ${1 + (n % USERS)}`,
  'A sign-up': () => "insert into users (name) values ('Newcomer')",
  'A view count': (n) => `update posts set views = views + 1 where id = ${n}`,
  'A body': (n) => `update posts set body = body || '!' where id = ${n}`,
  'A title': (n) => `update posts set title = title || '!' where id = ${n}`,
  'A draft': (n) =>
    `insert into posts (slug, title, body, "authorId") values (gen_random_uuid(), 'New', '', ${1 + (n % AUTHORS)})`,
  'Publishing it': () => 'update posts set published = true where not published',
  'A tag': (n) => `insert into post_tags values (${n}, ${1 + ((n + 1) % TAGS)})`,
  "An author's name": (n) => `update users set name = name || '!' where id = ${1 + (n % AUTHORS)}`,
};

/**
 * Makes each write once, with every page stored.
 * @param get gives a path's `{ text, isHit }`
 * @param write resolves when its purge has landed
 * @param truth gives a path's text without the cache
 */
async function tryWrites({ get, write, truth }) {
  const outcomes = {};
  for (const [name, sqlOf] of Object.entries(WRITES)) {
    const before = new Map();
    for (const path of PATHS) before.set(path, (await get(path)).text);
    await write(sqlOf(7));
    const outcome = (outcomes[name] = { purged: [], changed: [], old: [] });
    for (const path of PATHS) {
      const [{ text, isHit }, right] = [await get(path), await truth(path)];
      if (!isHit) outcome.purged.push(path);
      if (right !== before.get(path)) outcome.changed.push(path);
      if (right !== text) outcome.old.push(path);
    }
  }
  return outcomes;
}

// The copy that the three libraries use.
const pg = require('pg');

module.exports = { create, IGNORED, PATHS, pg, POSTS, READERS, render, tryWrites, WRITES };
