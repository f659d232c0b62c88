// Compares every response with the history of edits. docs/soak.md explains the rules.
const { itemsOf } = require('./pages');

/** When the edit's purge was known to be in the store, if ever. */
const acknowledgedAt = (edit) => (edit.status === 200 ? edit.endedAt : (edit.landedAt ?? Infinity));

/** The node that made an edit owes it from its answer on, even while the purge is pending. */
function owedFrom(edit, { node, fromFile }, boundMs) {
  if (fromFile) return edit.auditedAt ?? Infinity;
  const others = acknowledgedAt(edit) + boundMs;
  return edit.node === node && edit.status !== 0 ? Math.min(edit.endedAt, others) : others;
}

/** From the worst to the best. */
const FINDINGS = [
  'unwritten',
  'outdated',
  'afterKill',
  'whilePending',
  'inFile',
  'withinBound',
  'current',
];

/** Judges one version in a response. `edits[n]` wrote version `n + 1`. */
function judge(read, version, edits, boundMs) {
  if (version > 0 && !(edits[version - 1]?.startedAt <= read.endedAt)) return { is: 'unwritten' };
  const missed = [];
  for (let n = version; edits[n]?.startedAt < read.startedAt; n++) {
    if (owedFrom(edits[n], read, boundMs) <= read.startedAt) return { is: 'outdated' };
    if (edits[n].endedAt < read.startedAt) missed.push(edits[n]);
  }
  const [first] = missed;
  if (!first) return { is: 'current' };
  const excuse = { 200: 'withinBound', 202: 'whilePending' }[first.status] ?? 'afterKill';
  const is = read.fromFile ? 'inFile' : excuse;
  return { is, lagMs: read.startedAt - first.endedAt };
}

function failureOf({ status, killed }, expected) {
  if (status === 0) return killed ? 'cutByKill' : 'unanswered';
  if (status >= 500) return 'serverError';
  return expected.includes(status) ? undefined : 'otherStatus';
}

function historiesOf(edits) {
  const histories = new Map();
  for (const edit of edits.filter(({ written }) => written)) {
    if (!histories.has(edit.item)) histories.set(edit.item, []);
    histories.get(edit.item)[edit.version - 1] = edit;
  }
  return histories;
}

/** @param boundMs how long after a purge another node may still give the old page */
function check({ reads, edits, incidents = [] }, boundMs = 100) {
  const violations = {
    torn: 0,
    outdated: 0,
    unwritten: 0,
    serverError: 0,
    otherStatus: 0,
    unanswered: 0,
    crashed: 0,
    neverEnded: 0,
    unhealthy: 0,
    notStoring: 0,
    oversized: 0,
    neverWithdrawn: 0,
    neverLanded: 0,
  };
  const allowed = {
    current: 0,
    withinBound: 0,
    inFile: 0,
    whilePending: 0,
    afterKill: 0,
    cutByKill: 0,
  };
  const longestLagMs = { withinBound: 0, inFile: 0, whilePending: 0, afterKill: 0 };
  const examples = [];
  const count = (finding, request) => {
    if (finding in allowed) return void allowed[finding]++;
    if (violations[finding]++ < 3) examples.push({ finding, ...request });
  };

  const histories = historiesOf(edits);
  function findingOf(read) {
    if (!read.versions) return 'torn';
    const verdicts = itemsOf(read.path).map((item, n) =>
      judge(read, read.versions[n], histories.get(item) ?? [], boundMs),
    );
    for (const { is, lagMs } of verdicts) {
      if (lagMs) longestLagMs[is] = Math.max(longestLagMs[is], lagMs);
    }
    return FINDINGS.find((finding) => verdicts.some(({ is }) => is === finding));
  }

  for (const incident of incidents) count(incident.finding, incident);
  for (const read of reads) count(failureOf(read, [200]) ?? findingOf(read), read);
  for (const edit of edits) {
    const failure = failureOf(edit, [200, 202]);
    if (failure in violations) count(failure, edit);
  }
  const passed = Object.values(violations).every((found) => found === 0);
  return { passed, violations, allowed, longestLagMs, examples };
}

module.exports = { check };
