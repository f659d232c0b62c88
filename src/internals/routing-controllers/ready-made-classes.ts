import type { Context, Next } from 'koa';
import {
  getFromContainer,
  KoaDriver,
  type KoaMiddlewareInterface,
  type UseMetadata,
} from '../peers/routing-controllers';
import { passingUploadErrors } from './passing-upload-errors';

type MiddlewareClass = new () => KoaMiddlewareInterface;

/** What the app's container has for the class, or else an instance of our own. */
function instanceSource(type: MiddlewareClass): () => KoaMiddlewareInterface {
  let own: KoaMiddlewareInterface | undefined;
  return () => {
    if (own) return own;
    try {
      const given = getFromContainer(type) as Partial<KoaMiddlewareInterface> | undefined;
      if (given?.use) return given as KoaMiddlewareInterface;
    } catch {
      // Containers differ in what they throw for a class that they do not know.
    }
    return (own = new type());
  };
}

function withFallback(driver: KoaDriver, use: UseMetadata): UseMetadata {
  const type = use.middleware as MiddlewareClass;
  if (!(type.prototype as Partial<KoaMiddlewareInterface>)?.use) return use;
  const instance = instanceSource(type);
  const middleware = async (context: Context, next: Next): Promise<unknown> => {
    try {
      return await instance().use(context, next);
    } catch (error) {
      const { request, response } = context;
      return driver.handleError(error, undefined, { request, response, context, next });
    }
  };
  return { ...use, middleware };
}

/**
 * `useKoaServer` asks the app's container for a middleware class. Only typedi has heard of
 * `StaticPage` and the checks, which need nothing injected.
 */
export function supplyReadyMadeClasses(isReadyMade: (middleware: object) => boolean): void {
  const drivers = KoaDriver.prototype as unknown as {
    prepareMiddlewares: (this: KoaDriver, uses: UseMetadata[]) => unknown;
  };
  const { prepareMiddlewares } = drivers;
  drivers.prepareMiddlewares = function (uses) {
    const driver = uses.some((use) => isReadyMade(use.middleware))
      ? passingUploadErrors(this)
      : this;
    return prepareMiddlewares.call(
      driver,
      uses.map((use) => (isReadyMade(use.middleware) ? withFallback(driver, use) : use)),
    );
  };
}
