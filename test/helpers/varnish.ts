import fs from 'node:fs';
import path from 'node:path';
import { tempDir } from './cleanup';
import { configFromDocs } from './doc-config';
import { Ask, freePort, Reply, request } from './http';
import { start } from './processes';
import { findProgram } from './programs';

/** Runs Varnish on the VCL in the docs, in front of `app`. */
export async function startVarnish(options: { app: string; port?: number }) {
  const port = options.port ?? (await freePort());
  const home = tempDir();
  const vcl = path.join(home, 'site.vcl');
  fs.writeFileSync(vcl, configFromDocs('cdn.md', 'vcl', { 3000: new URL(options.app).port }));
  const args = ['-F', '-j', 'none', '-T', 'none', '-n', path.join(home, 'work'), '-f', vcl];
  args.push('-a', `127.0.0.1:${port}`, '-s', 'malloc,16m', '-p', 'vsl_space=1m');
  args.push('-p', 'thread_pools=1', '-p', 'thread_pool_min=10');
  // Its manager stops the worker process on SIGTERM, and could not on SIGKILL.
  const varnish = start(findProgram('varnishd'), args, { stopSignal: 'SIGTERM' });
  await varnish.printed(/Child starts/);
  const origin = `http://127.0.0.1:${port}`;
  return { ...varnish, origin, request: (url: string, ask?: Ask) => request(origin, url, ask) };
}

/** On a hit, Varnish names the request that fetched the response after this one. */
export const isVarnishHit = (reply: Reply) => String(reply.headers['x-varnish']).includes(' ');
