import 'reflect-metadata';
import http from 'node:http';
import { Container } from 'typedi';
import { Logger } from '../index';
import { createApp } from './app';
import { connectRedis } from './connect-redis';
import { Database } from './database/database';
import { openDatabase } from './open-database';
import { followDatabase } from './follow-database';
import { logger } from './logger';
import { openPages } from './open-pages';
import { pageVersion } from './page-version';
import { close, listen } from './server';
import { Settings } from './config/settings';

async function main(): Promise<void> {
  const settings = new Settings(process.env);
  const database = await openDatabase(settings, logger);
  const { secret } = await database.selectFrom('site').selectAll().executeTakeFirstOrThrow();
  Container.set(Settings, settings);
  Container.set(Database, database);
  Container.set(Logger, logger);

  const redis = settings.redisUrl ? connectRedis(settings.redisUrl, logger) : undefined;
  let address: string | undefined = undefined;
  const pages = openPages(settings, {
    version: pageVersion(secret),
    redis,
    address: () => address,
  });
  if (settings.databaseUrl) await followDatabase(settings.databaseUrl);

  const handle = createApp(settings, pages, secret).callback();
  const server = http.createServer((request, response) => void handle(request, response));
  address = await listen(server, settings.host, settings.port);
  // Not `once`: under npm, Ctrl-C arrives twice, and the second would cut the shutdown short.
  const stopRequested = new Promise((stop) => process.on('SIGTERM', stop).on('SIGINT', stop));
  greet(address, settings);

  await stopRequested;
  await close(server);
  await pages.close();
  redis?.disconnect();
  await database.destroy();
}

function greet(address: string, { adminToken, adminTokenIsRandom }: Settings): void {
  const token = adminTokenIsRandom ? `${adminToken} (set ADMIN_TOKEN to keep one)` : '$ADMIN_TOKEN';
  console.log(`\n  Site   ${address}/\n  Admin  ${address}/admin\n  Token  ${token}\n`);
}

/** An error's message, and those of its causes. */
function explain(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const cause: unknown = error instanceof AggregateError ? error.errors[0] : error.cause;
  return [error.message, cause && explain(cause)].filter(Boolean).join(': ');
}

main().catch((error: unknown) => {
  console.error(`The sample site stopped: ${explain(error)}`);
  process.exit(1);
});
