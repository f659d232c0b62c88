const { execFile } = require('node:child_process');
const path = require('node:path');
const { setImmediate } = require('node:timers/promises');
const { promisify } = require('node:util');
const { PrismaPg } = require('@prisma/adapter-pg');

const MODULES = path.join(__dirname, '../../node_modules');

exports.open = async (connectionString) => {
  // Generating needs no schema engine, which would be downloaded.
  const env = { ...process.env, PRISMA_SCHEMA_ENGINE_BINARY: '/bin/true', CHECKPOINT_DISABLE: '1' };
  const cli = path.join(MODULES, 'prisma/build/index.js');
  await promisify(execFile)(process.execPath, [cli, 'generate'], { cwd: __dirname, env });
  const { PrismaClient } = require(path.join(MODULES, '.prisma/blog'));
  const db = new PrismaClient({ adapter: new PrismaPg({ connectionString }) }).$extends({
    query: { $allOperations: ({ args, query }) => setImmediate().then(() => query(args)) },
  });
  const teasers = (where, page) =>
    db.post.findMany({
      where: { published: true, ...where },
      include: { author: true },
      orderBy: { id: 'desc' },
      ...page,
    });
  return {
    async post(slug) {
      const post = await db.post.findUnique({
        where: { slug, published: true },
        include: {
          author: true,
          tags: { include: { tag: true } },
          comments: { include: { user: true } },
        },
      });
      return { ...post, tags: post.tags.map(({ tag }) => tag) };
    },
    list: (page) => teasers({}, page),
    tag: (slug) => teasers({ tags: { some: { tag: { slug } } } }),
    author: (id) =>
      db.user.findUnique({ where: { id }, include: { posts: { where: { published: true } } } }),
    close: () => db.$disconnect(),
  };
};
