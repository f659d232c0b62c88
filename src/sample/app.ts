import { hash } from 'node:crypto';
import path from 'node:path';
import Koa from 'koa';
import views from 'koa-views';
import { useContainer } from 'routing-controllers';
import { Container } from 'typedi';
import { controllers } from '../controllers';
import { readBody, useMvcServer, type PageCache } from '../index';
import { adminDashboard } from './admin-dashboard';
import { Assets } from './site/assets';
import { basketCount } from './site/basket';
import type { Article } from './entities/article';
import { adminHeaders, notFound } from './every-request';
import { ExplainOutage } from './filters/explain-outage';
import { format } from './format';
import type { Settings } from './config/settings';

export function createApp(settings: Settings, pages: PageCache, databaseSecret: string): Koa {
  const app = new Koa({
    // The same on every node. A new ADMIN_TOKEN signs everybody out.
    keys: [hash('sha256', databaseSecret + settings.adminToken)],
    proxy: settings.trustProxy,
    maxIpsCount: 1, // Only the address that our own proxy added can be believed.
  });

  // A hit in memory is answered here and skips the rest. That is safe because nothing below
  // authenticates visitors of the public pages.
  app.use(pages.earlyHits());
  app.use(adminHeaders);
  app.use(
    views(path.join(__dirname, 'views'), {
      extension: 'ejs',
      options: { cache: true, format, assets: Container.get(Assets) },
    }),
  );
  app.use(pages.holes({ basket: basketCount }));
  app.use(notFound);
  app.use(readBody());
  app.use(adminDashboard(pages));

  useContainer(Container);
  useMvcServer(app, {
    controllers,
    filters: [ExplainOutage],
    formatters: { txt: { type: 'text/plain', write: articleAsText } },
    problemDetails: true,
    development: false,
  });
  return app;
}

function articleAsText(value: unknown): string {
  const { title, body } = value as Article;
  return `${title}\n\n${body}\n`;
}
