import { listen } from '../../helpers/http';

export const TOKEN = 'secret-token-123';

type Answer = [status: number, body: unknown, headers?: Record<string, string>];
type Purged = { keys?: string[]; urls?: string[] };
interface Call {
  path: string;
  headers: Record<string, any>;
  json: any;
}

/** Each reads a call as the service's API reference describes it. */
const APIS = {
  fastly({ path, headers, json }: Call, limit = 256): [Answer, Purged?] {
    if (headers['fastly-key'] !== TOKEN) {
      return [[401, { msg: 'Provided credentials are missing or invalid' }]];
    }
    if (path.startsWith('/purge/')) {
      return [[200, { status: 'ok', id: '1' }], { urls: [`https://${path.slice(7)}`] }];
    }
    if (path !== '/service/svc1/purge') return [[404, { msg: 'Record not found' }]];
    const keys: string[] = json.surrogate_keys;
    if (keys.length > limit) return [[400, { msg: 'Bad request', detail: 'Too many keys' }]];
    return [[200, Object.fromEntries(keys.map((key) => [key, '1']))], { keys }];
  },
  cloudflare({ path, headers, json }: Call, limit = 100): [Answer, Purged?] {
    if (headers.authorization !== `Bearer ${TOKEN}`) {
      return [[403, cloudflareError(10000, 'Authentication error')]];
    }
    if (path !== '/client/v4/zones/zone1/purge_cache')
      return [[404, cloudflareError(7003, 'No route')]];
    if (Object.keys(json).length !== 1 || (json.tags ?? json.files).length > limit) {
      return [[400, cloudflareError(1092, 'Bad request')]];
    }
    const body = { success: true, errors: [], messages: [], result: { id: 'zone1' } };
    return [[200, body], { keys: json.tags, urls: json.files }];
  },
};

export function cloudflareError(code: number, message: string) {
  return { success: false, errors: [{ code, message }], messages: [], result: null };
}

/** A purge API on loopback. `interfere` may answer a call in its place. */
export async function mockCdn(service: keyof typeof APIS, limit?: number) {
  const mock = {
    statuses: [] as number[],
    keys: [] as string[],
    urls: [] as string[],
    interfere: (): Answer | void | Promise<Answer | void> => undefined,
  };
  const { origin } = await listen({
    callback: () => async (req, res) => {
      const text = Buffer.concat(await req.toArray()).toString();
      const isJson = req.headers['content-type'] === 'application/json';
      const call = { path: req.url, headers: req.headers, json: isJson && JSON.parse(text) };
      const forced = req.method === 'POST' ? await mock.interfere() : ([405, {}] as Answer);
      const [[status, body, headers], purged] = forced ? [forced] : APIS[service](call, limit);
      mock.statuses.push(status);
      mock.keys.push(...(purged?.keys ?? []));
      mock.urls.push(...(purged?.urls ?? []));
      res.writeHead(status, headers).end(typeof body === 'string' ? body : JSON.stringify(body));
    },
  });
  return Object.assign(mock, { apiUrl: origin });
}
