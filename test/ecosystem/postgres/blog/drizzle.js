const { and, desc, eq, inArray, relations } = require('drizzle-orm');
const { drizzle } = require('drizzle-orm/node-postgres');
const { boolean, integer, pgTable, text, timestamp } = require('drizzle-orm/pg-core');
const pg = require('pg');

const id = () => integer().primaryKey();
const users = pgTable('users', { id: id(), name: text(), signedInAt: timestamp() });
const tags = pgTable('tags', { id: id(), slug: text() });
const posts = pgTable('posts', {
  id: id(),
  slug: text(),
  title: text(),
  body: text(),
  published: boolean(),
  views: integer(),
  authorId: integer(),
});
const postTags = pgTable('post_tags', { postsId: integer(), tagsId: integer() });
const comments = pgTable('comments', {
  id: id(),
  text: text(),
  postId: integer(),
  userId: integer(),
});

const to = (one, table, column) => one(table, { fields: [column], references: [table.id] });
const schema = {
  ...{ users, tags, posts, postTags, comments },
  ofUsers: relations(users, ({ many }) => ({ posts: many(posts) })),
  ofPosts: relations(posts, ({ one, many }) => ({
    author: to(one, users, posts.authorId),
    tags: many(postTags),
    comments: many(comments),
  })),
  ofPostTags: relations(postTags, ({ one }) => ({
    post: to(one, posts, postTags.postsId),
    tag: to(one, tags, postTags.tagsId),
  })),
  ofComments: relations(comments, ({ one }) => ({
    post: to(one, posts, comments.postId),
    user: to(one, users, comments.userId),
  })),
};

exports.open = async (connectionString) => {
  const pool = new pg.Pool({ connectionString });
  const db = drizzle(pool, { schema });
  const published = eq(posts.published, true);
  const teasers = (where, page) =>
    db.query.posts.findMany({ where, with: { author: true }, orderBy: desc(posts.id), ...page });
  const taggedWith = (slug) =>
    db
      .select({ id: postTags.postsId })
      .from(postTags)
      .innerJoin(tags, eq(tags.id, postTags.tagsId))
      .where(eq(tags.slug, slug));
  return {
    async post(slug) {
      const post = await db.query.posts.findFirst({
        where: and(eq(posts.slug, slug), published),
        with: { author: true, tags: { with: { tag: true } }, comments: { with: { user: true } } },
      });
      return { ...post, tags: post.tags.map(({ tag }) => tag) };
    },
    list: ({ skip, take }) => teasers(published, { offset: skip, limit: take }),
    tag: (slug) => teasers(and(published, inArray(posts.id, taggedWith(slug)))),
    author: (id) =>
      db.query.users.findFirst({ where: eq(users.id, id), with: { posts: { where: published } } }),
    close: () => pool.end(),
  };
};
