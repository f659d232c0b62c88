import { FRONT_COOKIES } from '../../src/services/pages/rules/reads';
import { table } from './support/table';

table('a cookie that is read in front', FRONT_COOKIES, { value: 'de' }, [
  [{}, 'condition'],
  [{ value: 'a'.repeat(16) }, undefined],
  [{ isIgnored: true }, 'ignored'],
  [{ route: { shared: true } }, 'ignored'],
  [{ route: { everyone: true } }, 'ignored'],
]);
