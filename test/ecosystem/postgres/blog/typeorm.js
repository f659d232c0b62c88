const { DataSource, EntitySchema } = require('typeorm');

const id = { type: Number, primary: true, generated: true };
const text = { type: 'text' };
const slug = { type: String, unique: true };
const relation = (type, target, inverseSide) => ({ type, target, inverseSide });

const entities = [
  {
    name: 'users',
    columns: { id, name: text, signedInAt: { type: 'timestamptz', nullable: true } },
    relations: { posts: relation('one-to-many', 'posts', 'author') },
  },
  { name: 'tags', columns: { id, slug } },
  {
    name: 'posts',
    columns: {
      id,
      slug,
      title: text,
      body: text,
      published: { type: Boolean, default: false },
      views: { type: Number, default: 0 },
    },
    relations: {
      author: relation('many-to-one', 'users', 'posts'),
      comments: relation('one-to-many', 'comments', 'post'),
      tags: { ...relation('many-to-many', 'tags'), joinTable: { name: 'post_tags' } },
    },
  },
  {
    name: 'comments',
    columns: { id, text },
    relations: {
      post: relation('many-to-one', 'posts', 'comments'),
      user: relation('many-to-one', 'users'),
    },
  },
].map((entity) => new EntitySchema(entity));

exports.open = async (url, synchronize = false) => {
  const source = new DataSource({ type: 'postgres', url, entities, synchronize });
  const { manager } = await source.initialize();
  const teasers = (where, page) =>
    manager.find('posts', {
      where: { published: true, ...where },
      relations: { author: true },
      order: { id: 'DESC' },
      ...page,
    });
  return {
    post: (slug) =>
      manager.findOne('posts', {
        where: { slug, published: true },
        relations: { author: true, tags: true, comments: { user: true } },
      }),
    list: (page) => teasers({}, page),
    tag: (slug) => teasers({ tags: { slug } }),
    author: (id) =>
      manager.findOne('users', {
        where: { id, posts: { published: true } },
        relations: { posts: true },
      }),
    close: () => source.destroy(),
  };
};
