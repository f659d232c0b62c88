import { ALL_PAGES } from '../../src/services/stores/page';
import { follow } from '../../src/services/stores/redis/history';

const chain = (name: string) => name.padEnd(16, '.');
const at = (epoch: string, count: number, name: string) => ({
  epoch,
  count,
  purgedAt: 0,
  chain: chain(name),
});
/** A reply whose log ends with these entries, each of which purges the tag of its own name. */
const reply = (epoch: string, count: number, ...names: string[]) => ({
  epoch,
  count,
  purgedAt: 0,
  log: names.map((name) => `${chain(name)}["${name}"]`),
});
const [first, second] = [at('e', 1, 'a'), at('e', 2, 'b')];

test.each([
  ['nothing new', second, reply('e', 2, 'b'), []],
  ['new purges', second, reply('e', 4, 'b', 'c', 'd'), ['c', 'd']],
  ['purges that another reply brought first', first, reply('e', 3, 'a', 'b', 'c'), ['c']],
  ['a gap', second, reply('e', 900, 'z'), [ALL_PAGES]],
  ['a new epoch', second, reply('f', 0, 'f'), [ALL_PAGES]],
  ['a lower count, to an earlier command', first, reply('e', 1, 'a'), undefined],
  ['another chain, to an earlier command', first, reply('e', 3, 'a', 'x', 'y'), undefined],
  ['another epoch, to an earlier command', first, reply('f', 0, 'f'), undefined],
  ['a gap, to an earlier command', first, reply('e', 900, 'z'), undefined],
])('a reply with %s', (_, sent, news, purgedTags) => {
  expect(follow(second, sent, news)?.purgedTags).toEqual(purgedTags);
});
