import { check } from '../../bench/soak/checker';
import { renderPage, versionsIn } from '../../bench/soak/pages';

/** Node 1 writes version 1 of item 7, and answers at 1000. */
const EDIT = {
  node: 1,
  item: 7,
  version: 1,
  startedAt: 990,
  endedAt: 1000,
  status: 200,
  written: true,
};
const pending = { status: 202, landedAt: 5000 };
const killed = { status: 0, killed: true };

/** The one finding for a read of version 0 of item 7 from node 2, but for what is given. */
function findingOf(read: any, ...changes: object[]) {
  const { startedAt = 2000 } = read;
  const reads = [
    {
      node: 2,
      path: '/item/7',
      versions: [0],
      status: 200,
      startedAt,
      endedAt: startedAt + 5,
      ...read,
    },
  ];
  const report = check({ reads, edits: changes.map((change) => ({ ...EDIT, ...change })) });
  const counts = Object.entries({ ...report.violations, ...report.allowed });
  return [
    counts
      .filter(([, count]) => count)
      .map(([name]) => name)
      .join(),
    report.passed,
  ];
}

test.each([
  ['outdated', 'on another node, once the bound has passed', { startedAt: 1100 }, {}],
  ['outdated', 'on the editing node, at once', { node: 1, startedAt: 1001 }, {}],
  ['outdated', 'on the editing node, while its purge is pending', { node: 1 }, pending],
  ['outdated', 'after a pending purge has landed', { startedAt: 5100 }, pending],
  ['outdated', 'after a purge that landed before the kill', {}, { ...killed, landedAt: 995 }],
  ['outdated', 'in one item of a group', { path: '/group/1', versions: [0, 0, 0, 0, 0] }, {}],
  ['unwritten', 'a version that nobody wrote', { versions: [2] }, {}],
  ['unwritten', 'a version from before its edit began', { versions: [1], startedAt: 900 }, {}],
  ['torn', 'a body that is no version', { versions: undefined }, {}],
  ['serverError', 'a 503', { status: 503 }, {}],
  ['serverError', 'a 500 from a node about to be killed', { status: 500, killed: true }, {}],
  ['otherStatus', 'a 404', { status: 404 }, {}],
  ['unanswered', 'no answer from a node that was not killed', { status: 0 }, {}],
])('fails for %s: %s', (finding, _, read, edit) => {
  expect(findingOf(read, edit)).toEqual([finding, false]);
});

test.each([
  ['current', 'the new version', { versions: [1] }, {}],
  ['current', 'the old version, during the edit', { node: 1, startedAt: 999 }, {}],
  ['current', 'the new version, during the edit', { versions: [1], startedAt: 988 }, {}],
  ['current', 'an edit that was killed before it wrote', {}, { ...killed, written: false }],
  ['withinBound', 'on another node', { startedAt: 1099 }, {}],
  ['whilePending', 'on another node', { startedAt: 5099 }, pending],
  ['afterKill', 'a write whose purge died with its node', { startedAt: 9e6 }, killed],
  ['cutByKill', 'no answer from a killed node', killed, {}],
])('counts as %s: %s', (finding, _, read, edit) => {
  expect(findingOf(read, edit)).toEqual([finding, true]);
});

test('a later acknowledged edit ends the excuse of a lost purge', () => {
  const later = { version: 2, startedAt: 1500, endedAt: 1510 };
  expect(findingOf({}, killed, later)).toEqual(['outdated', false]);
});

test('an edit that gets a 500 fails the run', () => {
  expect(check({ reads: [], edits: [{ ...EDIT, status: 500 }] }).violations.serverError).toBe(1);
});

test.each([
  [{ startedAt: 1001 }, 'outdated'],
  [{ startedAt: 8999, fromFile: true }, undefined],
  [{ startedAt: 9000, fromFile: true }, 'outdated'],
])('on a disk store, only a published file may lag, until an audit: %j', (read, finding) => {
  const reads = [{ path: '/item/7', versions: [0], status: 200, endedAt: 9e6, ...read }];
  const { examples } = check({ reads, edits: [{ ...EDIT, auditedAt: 9000 }] }, 0);
  expect(examples[0]?.finding).toBe(finding);
});

test.each([
  'crashed',
  'neverEnded',
  'unhealthy',
  'notStoring',
  'oversized',
  'neverWithdrawn',
  'neverLanded',
])('an incident fails the run: %s', (finding) => {
  const report = check({ reads: [], edits: [], incidents: [{ finding }] });
  expect(report).toMatchObject({ passed: false, violations: { [finding]: 1 } });
});

test('only an exact render of the path is a whole page', () => {
  const [one, two] = [renderPage('/item/7', [1]), renderPage('/item/7', [2])];
  expect(versionsIn('/item/7', two)).toEqual([2]);
  const damaged = [
    '',
    one.slice(0, -1),
    one + two,
    one.slice(0, 500) + two.slice(500),
    `${one.slice(0, 500)}\0${one.slice(501)}`,
    renderPage('/item/8', [1]),
    renderPage('/item/7', [1, 1]),
  ];
  for (const body of damaged) expect(versionsIn('/item/7', body)).toBeUndefined();
});
