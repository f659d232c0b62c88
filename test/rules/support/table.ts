import { decide, type Rule } from '../../../src/services/pages/rules/rule';

/** A route with no options, and a request with nothing to tell it from any other. */
const ROUTE = {
  enabled: true,
  keyedHeaders: [],
  ignoresHeader: (name: string) => name === 'x-ignored',
  ignoresState: (name: string) => name === 'ignored',
  statusTtlMs: new Map(),
  staleWhileRevalidateMs: 0,
  staleIfErrorMs: 0,
};
const REQUEST = { method: 'GET', isWatched: true, hasPlainHost: true, hasPlainUrl: true };

export const factsWith = (usual: any, facts: any) => ({
  visitor: 'anonymous',
  ...usual,
  ...facts,
  route: { ...ROUTE, ...usual.route, ...facts.route },
  request: { ...REQUEST, ...usual.request, ...facts.request },
  info: { ...usual.info, ...facts.info },
});

/**
 * Tests a list of rules. A row gives the facts that differ from the usual ones, and the verdict,
 * which is `undefined` where no rule applies. Each rule must be the one that decides some row.
 */
export function table(
  title: string,
  rules: readonly Rule<any, any>[],
  usual: object,
  rows: [object, unknown][],
) {
  describe(title, () => {
    test.each(rows)('%j gives %j', (facts, verdict) => {
      expect(decide(rules, factsWith(usual, facts))).toEqual(verdict);
    });

    test('every rule decides a row', () => {
      const deciding = rows.map(([facts]) =>
        rules.find((it) => it.decide(factsWith(usual, facts))),
      );
      expect(rules.filter((rule) => !deciding.includes(rule)).map(({ name }) => name)).toEqual([]);
    });
  });
}
