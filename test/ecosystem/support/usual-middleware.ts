// Middleware that most apps have, each as its README mounts it.
import fs from 'node:fs';
import path from 'node:path';
import { Writable } from 'node:stream';
import cors from '@koa/cors';
import type Koa from 'koa';
import helmet from 'koa-helmet';
import locales from 'koa-locales';
import { KoaPassport } from 'koa-passport';
import pino from 'koa-pino-logger';
import ratelimit from 'koa-ratelimit';
import requestId from 'koa-requestid';
import session from 'koa-session';
import { Strategy } from 'passport-custom';
import { tempDir } from '../../helpers/cleanup';

export const WORDS = { en: { hello: 'Hello' }, de: { hello: 'Hallo' } };

export function translations(extension = 'json'): string {
  const directory = tempDir();
  for (const [language, words] of Object.entries(WORDS)) {
    fs.writeFileSync(path.join(directory, `${language}.${extension}`), JSON.stringify(words));
  }
  return directory;
}

export const limiter = (more = {}) =>
  ratelimit({ driver: 'memory', db: new Map(), id: (ctx) => ctx.ip, max: 1000, ...more });

export function withLocales(app: Koa, options: object) {
  locales(app, { dirs: [translations()], defaultLocale: 'en', ...options });
  return [(ctx, next) => ((ctx.state.__ = ctx.__.bind(ctx)), next())];
}

/** `/sign-in?name=…` starts a session. */
function withPassport(app: Koa) {
  const passport = new KoaPassport();
  passport.serializeUser((user, done) => done(null, user.name));
  passport.deserializeUser((name, done) => done(null, { name }));
  passport.use('name', new Strategy((req, done) => done(null, { name: req.query.name })));
  const signIn = passport.authenticate('name', { successRedirect: '/' });
  return [
    session(app),
    passport.initialize(),
    passport.session(),
    (ctx, next) => (ctx.path === '/sign-in' ? signIn(ctx, next) : next()),
  ];
}

export const USUAL: Record<string, (app: Koa) => any[]> = {
  'koa-requestid': () => [requestId()],
  'koa-pino-logger': () => [pino({}, new Writable({ write: (_line, _as, done) => done() }))],
  'koa-helmet': () => [helmet()],
  '@koa/cors': () => [cors()],
  'koa-ratelimit': () => [limiter()],
  'koa-passport': withPassport,
  // By default it gives every visitor a cookie. That case is in sharing.test.ts.
  'koa-locales': (app) => withLocales(app, { writeCookie: false }),
};
