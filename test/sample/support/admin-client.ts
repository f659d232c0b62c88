import { Ask } from '../../helpers/http';
import { Sample } from '../../helpers/sample';

/** As much of a browser as the admin area needs: it keeps cookies and the last form's token. */
export function adminClient(site: Sample, jar = new Map<string, string>()) {
  let csrf = '';
  const send = async (path: string, ask: Ask = {}) => {
    const cookie = [...jar].map((pair) => pair.join('=')).join('; ');
    const headers = { accept: 'text/html', ...(cookie && { cookie }), ...ask.headers };
    const reply = await site.request(path, { ...ask, headers });
    for (const line of reply.headers['set-cookie'] ?? []) {
      const [, name, value] = /^([^=]+)=([^;]*)/.exec(line);
      jar.set(name, value);
    }
    csrf = /name="_csrf" value="([^"]+)"/.exec(reply.text)?.[1] ?? csrf;
    return reply;
  };
  const post = (path: string, fields: Record<string, string> = {}) =>
    send(path, {
      method: 'POST',
      headers: { 'content-type': 'application/x-www-form-urlencoded' },
      body: new URLSearchParams({ _csrf: csrf, ...fields }).toString(),
    });
  const signIn = async (password = site.token) => {
    await send('/admin/sign-in');
    const reply = await post('/admin/sign-in', { password });
    if (reply.status === 303) await send('/admin');
    return reply;
  };
  return { jar, send, post, signIn, csrf: () => csrf };
}

export async function signedIn(site: Sample) {
  const admin = adminClient(site);
  expect((await admin.signIn()).status).toBe(303);
  return admin;
}
