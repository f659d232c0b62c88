const ABSENT = [
  'routing-controllers',
  'typedi',
  'reflect-metadata',
  'class-validator',
  'class-transformer',
];
let asked: string[];

beforeEach(() => {
  jest.resetModules();
  asked = [];
  for (const name of ABSENT) {
    jest.doMock(name, () => {
      asked.push(name);
      throw new Error(`Cannot find module '${name}'`);
    });
  }
});

test.each(['koa', 'redis', 'postgres', 's3', 'metrics', 'dashboard'])(
  'koa-stillpage/%s asks for none of the packages that decorators need',
  (entry) => {
    expect(Object.keys(jest.requireActual(`../../src/${entry}`))).not.toEqual([]);
    expect(asked).toEqual([]);
  },
);

test('a part that needs a missing package says which', () => {
  const { useMvcServer } = jest.requireActual('../../src');
  const Koa = jest.requireActual('koa');
  expect(() => useMvcServer(new Koa(), {})).toThrow(/npm install (routing-controllers|typedi)/);
});
