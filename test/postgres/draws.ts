/** Random queries and writes over a small schema, with few values, so that they often meet. */

export const SCHEMA = `
  create extension citext;
  create collation folded (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
  create table a (id int primary key, ref int, n int, t text, u uuid, ci citext, f text collate folded);
  create table b (id bigint primary key, ref int references a on delete cascade on update cascade,
    n int, t varchar(9), u uuid, ci citext, f text collate folded);
  create table c (id int, ref smallint, n int, t text, u uuid, ci citext, f text collate folded)
    partition by range (id);
  create table c_low partition of c for values from (minvalue) to (4);
  create table c_high (f text collate folded, ci citext, u uuid, t text, n int, ref smallint, id int);
  alter table c attach partition c_high for values from (4) to (maxvalue);
  create index on c (id);
  ${['a', 'b', 'c']
    .flatMap((table) =>
      ['ref', 't', 'u', 'ci', 'f'].map((key) => `create index on ${table} (${key});`),
    )
    .join('\n')}
  drop index b_ref_idx;
  ${['a', 'b', 'c'].map((table) => `alter table ${table} add seen int default 0;`).join('\n')}
  create schema tenant;
  create table tenant.a (like a including all);
  create view swapped as select ref as id, id as ref, n, t, u, ci, f from a;
  create view joined as select a.id, b.ref, b.n, a.t, b.u, a.ci, b.f from a left join b on b.ref = a.id;
  create view first_two as select * from b order by id limit 2;
  create function count_b(int) returns bigint language sql immutable as 'select count(*) from b where ref = $1';`;

/** The column `seen` is left out of what is compared. */
export const OPTIONS = { ignoreColumns: ['a.seen', 'b.seen', 'c.seen'], keyColumns: ['a.n'] };

const TABLES = ['a', 'b', 'c', 'a', 'b', 'c_low', 'c_high'];
const VIEWS = ['swapped', 'joined', 'first_two'];
const COLUMNS = ['id', 'ref', 'n', 't', 'u', 'ci', 'f'];
const NUMBERS = ['id', 'id', 'ref', 'ref', 'n'];
const TEXTS = ['x', 'X', 'x ', 'xy', '', 'é', "o'"];
const uuid = (n: number) => `abcdef00-0000-0000-0000-00000000000${n}`;
const quoted = (text: string) => `'${text.replaceAll("'", "''")}'`;

export class Draws {
  #state: number;
  #aliases = 0;
  #values: unknown[] = [];

  constructor(seed: number) {
    this.#state = Math.imul(seed, 0x9e3779b1);
  }

  query(): { text: string; values: unknown[]; searchPath: string } {
    this.#values = [];
    this.#aliases = 0;
    const text = this.#below(3) ? this.#query(2) : this.#related();
    return { text, values: this.#values, searchPath: this.#below(4) ? 'public' : 'tenant, public' };
  }

  /** Some break a constraint, and so change nothing. */
  write(): string {
    const table = this.#pick([...TABLES, 'tenant.a']);
    const where = () => `${this.#pick(['id', 'id', 'id', 'ref'])} = ${this.#id()}`;
    const insert = () => `insert into ${table} (${COLUMNS}) values (${this.#row()})`;
    const set = (at = this.#below(COLUMNS.length)) =>
      `update ${table} set ${COLUMNS[at]} = ${this.#row()[at]} where ${where()}`;
    return this.#oneOf(
      ...[insert, insert, set, set, set, set],
      () => set(0),
      () => set(1),
      () => `delete from ${table} where ${where()}`,
      () => this.fill(table),
      () => `update ${table} set seen = seen + 1 where ${this.#pick([where(), 'true'])}`,
      () => set().replace(' set ', ' set seen = seen + 1, '),
      () => `merge into ${table} m using (values (${this.#id()}), (${this.#id()})) s (id) on m.id = s.id
        when not matched then insert (id, ref) values (s.id, ${this.#id()})
        when matched then update set ${this.#pick(['id', 'ref'])} = ${this.#id()}`,
      () => `insert into ${this.#pick(['a', 'b'])} values (${this.#row()})
        on conflict (id) do update set ref = excluded.ref, t = excluded.t, n = excluded.n`,
      () =>
        `with gone as (delete from b where ${where()} returning *) insert into c select * from gone`,
      () => `copy ${table} (id, n, t) from program 'echo ${this.#id()},${this.#id()},x' csv`,
      () => `set local session_replication_role = replica; ${set(2)}`,
      () => `begin; ${set()}; savepoint s; ${set()}; rollback to s; ${set()}; commit`,
      () =>
        this.#oneOf(
          () => `truncate ${table} cascade`,
          () => `update ${table} set n = n % 5 + 1`,
          () => `insert into c (id, ref) select 9, ${this.#id()} from generate_series(1, 150);
            delete from c where id = 9 and ctid <> (select min(ctid) from c where id = 9)`,
        ),
    );
  }

  fill(table: string): string {
    const rows = [1, 2, 3, 4, 5].map((id) => `(${[id, ...this.#row().slice(1)]})`);
    const into = table.replace(/_.*/, '');
    const missing = `id not in (select id from ${into})`;
    return `insert into ${into} select id, ${into === 'b' ? '(select id from a where id = v.ref::int)' : 'ref::int'},
      n::int, t, u::uuid, ci, f from (values ${rows}) v (${COLUMNS}) where ${missing}`;
  }

  #row(): string[] {
    const text = () => quoted(this.#pick(TEXTS));
    const rest = [this.#id(), this.#id(), text(), quoted(uuid(this.#id())), text(), text()];
    return [String(this.#id()), ...rest.map((one) => (this.#below(8) ? String(one) : 'null'))];
  }

  #query(depth: number): string {
    const rows = () => this.#rows(depth - 1, []);
    return this.#oneOf(
      ...Array(6).fill(() => this.#select(depth, [], () => '*')),
      ...Array(4).fill(
        () => `select * from (${this.#reshaped(`select * from ${this.#pick(TABLES)}`)}) s
          where ${this.#pick(['id', 'ref'])} = ${this.#number()}`,
      ),
      () => this.#select(depth, [], (names) => `count(*), max(${this.#pick(names)}.n)`),
      () => this.#select(depth, [], (names) => `count_b(${this.#pick(names)}.id::int)`),
      () => this.#select(depth, [], (names) => `(${this.#select(0, names, () => 'count(*)')})`),
      () => `(${rows()}) ${this.#pick(['union', 'union all', 'except', 'intersect'])} (${rows()})`,
      () => `with w as (${rows()}) select * from w p ${this.#joinKind()} join w q on p.ref = q.id
        where ${this.#condition(['p', 'q'], 1)}`,
      // A CTE that hides a table, which its own query still means.
      () =>
        `with a as (select * from a where ${this.#condition(['a'], 0)}) ${this.#select(1, [], () => '*')}`,
      () => `with recursive up as (select id, ref from a where id = ${this.#id()}
        union select a.id, a.ref from a join up on a.id = up.ref) select * from up`,
      () => `select * from ${this.#pick(TABLES)} p ${this.#joinKind()} join ${this.#pick(TABLES)} q
        using (${this.#pick(['id', 'id, ref'])}) where id = ${this.#number()}`,
      () => `select * from ${this.#pick(TABLES)} p (ref, id) where id = ${this.#number()}`,
      // The inner `id` is the subquery's own, whatever the outer one is.
      () => `select (select count(*) from b, (${rows()}) s (n2, r2) where b.ref = r2 and id = n2)
        from a where id = ${this.#number()}`,
    );
  }

  /** As ORMs load relations, and filter by them: one table is named by a key, and the rest join it. */
  #related(): string {
    const table = () => this.#pick(TABLES);
    const of = (name: string) => `${name}.${this.#pick(NUMBERS)}`;
    const link = (a: string, b: string) =>
      this.#below(6) ? `${of(a)} = ${of(b)}` : `${a}.t = ${b}.t`;
    const named = (name: string) =>
      this.#below(4) ? `${of(name)} = ${this.#number()}` : this.#condition([name], 1);
    const join = () => `${this.#pick(['left', 'left', this.#joinKind()])} join ${table()}`;
    const not = () => this.#pick(['', '', 'not']);
    const chain = () => `select * from ${table()} p ${join()} q on ${link('p', 'q')}
      ${join()} r on ${link(this.#pick(['p', 'q']), 'r')} where ${named(this.#pick(['p', 'q', 'r']))}`;
    return this.#oneOf(
      ...Array(4).fill(chain),
      () => `${chain()} or ${named('p')}`,
      () => `select * from ${table()} p ${this.#joinKind()} join (${table()} q ${join()} r on ${link('q', 'r')})
        on ${link('p', this.#pick(['q', 'r']))} where ${named(this.#pick(['p', 'r']))}`,
      () => `select p.id, s.* from ${table()} p left join lateral (select count(*), max(r.n) from ${table()} q
        ${join()} r on ${link('q', 'r')} where ${link('q', 'p')}) s on true where ${named('p')}`,
      () => `select * from ${table()} p where ${not()} exists (select ${this.#pick(['1', 'q.id', 'count(*)'])}
        from ${table()} q ${join()} r on ${link('q', 'r')} where ${named(this.#pick(['q', 'r']))} and ${link('p', 'q')})`,
      () =>
        `select * from ${table()} p where ${of('p')} ${not()} in (select ${of('q')} from ${table()} q where ${named('q')})`,
    );
  }

  #select(depth: number, outer: string[], list: (names: string[]) => string): string {
    const names: string[] = [];
    const source = (seen: string[]) => {
      const name = `r${++this.#aliases}`;
      const sql = this.#oneOf(
        ...Array(depth > 0 ? 4 : 40).fill(() => this.#pick(TABLES)),
        () => this.#pick(VIEWS),
        () => (depth > 0 ? `(${this.#rows(depth - 1, outer)})` : this.#pick(VIEWS)),
        () => (depth > 0 && seen.length > 0 ? `lateral (${this.#rows(depth - 1, seen)})` : 'a'),
      );
      names.push(name);
      return `${sql} ${name}`;
    };
    let from = source([]);
    for (let joins = this.#below(depth + 1); joins > 0; joins--) {
      const kind = this.#joinKind();
      const left = [...names];
      const right = source(/inner|left/.test(kind) ? left : []);
      const link = `${this.#pick(left)}.${this.#pick(NUMBERS)} = ${names.at(-1)}.${this.#pick(NUMBERS)}`;
      from += ` ${kind} join ${right} on ${link}${this.#below(2) ? '' : ` and ${this.#condition(names, 1)}`}`;
    }
    const conditions = this.#below(6) ? [this.#condition(names, depth)] : ['1 = 1'];
    if (outer.length > 0 && this.#below(4)) {
      conditions.push(
        `${this.#pick(names)}.${this.#pick(NUMBERS)} = ${this.#pick(outer)}.${this.#pick(NUMBERS)}`,
      );
    }
    return `select ${list(names)} from ${from} where ${conditions.join(' and ')}`;
  }

  /** A query with the same columns as every table. */
  #rows(depth: number, outer: string[]): string {
    const columns = (names: string[]) =>
      COLUMNS.map(
        (column, at) =>
          `${this.#pick(names)}.${at < 2 ? this.#pick(NUMBERS) : column} as ${column}`,
      );
    return this.#reshaped(this.#select(depth, outer, (names) => columns(names).join()));
  }

  #reshaped(inner: string): string {
    // Case-insensitive values are left out where equal ones would be picked from by chance.
    const exact = 'u, null::citext as ci, null::text collate folded as f';
    const order = 'order by id, ref, n, t, u';
    return this.#oneOf(
      ...Array(3).fill(() => `select id, ref, n, t, ${exact} from (${inner}) s`),
      () => `select id, ref, n, t, ${exact} from (${inner}) s ${order} limit 2`,
      () => `select id, ref, n, t, ${exact} from (${inner}) s ${order} offset 1`,
      () =>
        `select distinct on (n) id, ref, n, t, ${exact} from (${inner}) s order by n, id, ref, t, u`,
      () => `select id, ref, count(*) over ()::int as n, t, ${exact} from (${inner}) s`,
      () =>
        `select id, ref, count(*)::int as n, t, ${exact} from (${inner}) s group by rollup (id, ref, t, u)`,
      () => `select coalesce(id, 1) as id, ref + 1 as ref, n, t, ${exact} from (${inner}) s`,
    );
  }

  #condition(names: string[], depth: number): string {
    const of = (column: string) => `${this.#pick(names)}.${column}`;
    const number = () => of(this.#pick(NUMBERS));
    const inner = () => this.#condition(names, depth - 1);
    const text = () => this.#given(this.#pick(TEXTS));
    const id = () => this.#id();
    const simple = [
      ...Array(8).fill(() => `${number()} = ${this.#number()}`),
      () => `${this.#number()} = ${number()}`,
      () => `${number()} in (${this.#number()}, ${this.#pick([id(), 'null', number()])})`,
      () =>
        `${number()} = any (${this.#parameter(this.#pick([[id(), id()], [`0${id()}`, null], `{${id()}}`, [[id()]]]))})`,
      () => `${number()} = any (array[${id()}, ${id()}])`,
      () => `(${of('id')}, ${of('ref')}) in ((${id()}, ${id()}), (${id()}, ${id()}))`,
      () => `${of('t')} = ${text()}`,
      () => `${of('t')} = ${text()}::${this.#pick(['text', 'varchar(1)', 'char(3)', 'citext'])}`,
      () => `${of('t')}::${this.#pick(['text', 'varchar(1)', 'citext'])} = ${text()}`,
      () => `${of('t')} = ${text()} collate folded`,
      () => `${of(this.#pick(['ci', 'f']))} = ${text()}`,
      () =>
        `${of('u')} = ${this.#given(this.#pick([uuid(id()), uuid(id()).toUpperCase(), `{${uuid(id()).replaceAll('-', '')}}`]))}`,
      () =>
        this.#oneOf(
          () => `${number()} is null`,
          () => `${number()} <> ${id()}`,
          () => `${number()} not in (${id()}, ${id()})`,
          () => `${number()} <> all (array[${id()}])`,
          () => `${number()} is distinct from ${id()}`,
          () => `(${number()} = ${id()}) is not true`,
          () => `${number()}::text = '${id()}'`,
          () => `coalesce(${number()}, 1) = 1`,
        ),
      () => `${number()} = ${number()}`,
    ];
    if (depth <= 0 || this.#below(2)) return this.#oneOf(...simple);
    return this.#oneOf(
      ...Array(2).fill(() => `(${inner()} and ${inner()})`),
      ...Array(2).fill(() => `(${inner()} or ${inner()})`),
      () => `not (${inner()})`,
      () =>
        `(${inner()} and ${this.#pick(['', 'not'])} exists (${this.#select(0, names, () => '1')}))`,
      () =>
        `${number()} ${this.#pick(['in', 'not in'])} (${this.#select(0, [], ([r]) => `${r}.ref`)})`,
    );
  }

  /** One number, in the many ways that it can be spelled. */
  #number(): string {
    const n = this.#id();
    return this.#oneOf(
      ...Array(3).fill(() => String(n)),
      ...Array(2).fill(() => this.#parameter(n)),
      () => this.#given(this.#pick([`00${n}`, ` +${n} `])),
      () => `${this.#given(`0${n}`)}::bigint`,
      () => this.#pick([`${n}.0`, `${n - 1}.6::int`, `${n - 1} + 1`]),
    );
  }

  #given(text: string): string {
    return this.#below(2) ? quoted(text) : this.#parameter(text);
  }

  #parameter(value: unknown): string {
    return `$${this.#values.push(value)}`;
  }

  #joinKind(): string {
    return this.#pick(['inner', 'inner', 'left', 'left', 'right', 'full']);
  }

  #id(): number {
    return 1 + this.#below(6);
  }

  #oneOf(...ways: (() => string)[]): string {
    return this.#pick(ways)();
  }

  #pick<T>(choices: T[]): T {
    return choices[this.#below(choices.length)];
  }

  #below(count: number): number {
    this.#state = (Math.imul(this.#state, 1664525) + 1013904223) >>> 0;
    return Math.floor((this.#state / 2 ** 32) * count);
  }
}
