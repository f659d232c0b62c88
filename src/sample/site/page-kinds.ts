import { StaticPage } from '../../index';

/** A dead link is rendered once too. Writing its entity purges it. */
export const statuses = { 404: '30s' };

/** The same for every visitor, apart from the basket's count. */
export const PublicPage = StaticPage.with({ everyone: true, statuses });

/** Its errors are JSON or HTML by `Accept`. Saying so also keeps the API out of published folders. */
export const ApiPage = StaticPage.with({ varyByHeaders: ['Accept'], statuses });
