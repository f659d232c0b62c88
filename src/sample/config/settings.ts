import { randomBytes } from 'node:crypto';
import path from 'node:path';

/** The environment, read once. It is also the typedi token. An empty variable counts as unset. */
export class Settings {
  readonly host: string;
  readonly port: number;
  readonly dataDir: string;
  readonly adminToken: string;
  /** No `ADMIN_TOKEN` was given, so this one has to be printed. */
  readonly adminTokenIsRandom: boolean;
  readonly pageTtl: string;
  readonly databaseUrl?: string;
  readonly redisUrl?: string;
  readonly publishDir?: string;
  readonly publicOrigin?: string;
  readonly varnishUrl?: string;
  readonly trustProxy: boolean;

  constructor(env: NodeJS.ProcessEnv) {
    const read = (name: string, accepts?: (value: string) => boolean, expected?: string) => {
      const value = env[name]?.trim() || undefined;
      if (value === undefined || !accepts || accepts(value)) return value;
      throw new Error(`${name} must be ${expected}.`);
    };
    const token = read('ADMIN_TOKEN', matches(/^[ -~]+$/), 'ASCII text, to fit in a header');
    const origin = read('PUBLIC_ORIGIN', isOrigin, 'an origin, such as https://example.com');

    this.host = read('HOST') ?? '127.0.0.1';
    this.port = Number(read('PORT', isPort, 'a whole number from 0 to 65535') ?? 3000);
    this.dataDir = path.resolve(read('DATA_DIR') ?? 'data');
    this.adminToken = token ?? randomBytes(18).toString('base64url');
    this.adminTokenIsRandom = token === undefined;
    this.pageTtl = read('PAGE_TTL', isTtl, 'a duration such as 30s, 2m or 1h, or never') ?? '2m';
    this.databaseUrl = read('DATABASE_URL', matches(/^postgres(ql)?:\/\//), 'a postgres:// URL');
    this.redisUrl = read('REDIS_URL', matches(/^rediss?:\/\//), 'a redis:// or rediss:// URL');
    this.publishDir = read('PUBLISH_DIR');
    this.publicOrigin = origin && new URL(origin).origin;
    this.varnishUrl = read('VARNISH_URL', isOrigin, 'an origin, such as http://127.0.0.1:6081');
    this.trustProxy = read('TRUST_PROXY', matches(/^(true|false)$/), 'true or false') === 'true';
  }
}

const matches = (pattern: RegExp) => (value: string) => pattern.test(value);
const isTtl = matches(/^(never|(?=[\d.]*[1-9])\d+(\.\d+)? ?(ms|s|m|h|d))$/);
const isPort = (value: string) => /^\d+$/.test(value) && Number(value) <= 65535;
const isOrigin = (value: string) => /^https?:\/\/[^/?#]+\/?$/.test(value) && URL.canParse(value);
