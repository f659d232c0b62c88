import { StillpageError } from '../../common/errors';

/**
 * Takes the place of a package that could not be loaded, so that the root entry point loads in an app
 * that has only Koa. Its members can be imported and extended. Any other use says what to install.
 */
export function missingPeer<Package extends object>(name: string, cause: unknown): Package {
  const refuse = (): never => {
    throw new StillpageError(
      'STILLPAGE_MISSING_PEER',
      `This part of koa-stillpage needs ${name}, which could not be loaded. Run npm install ${name}, ` +
        'or use koa-stillpage/koa, which needs only Koa.',
      { cause },
    );
  };
  const member = new Proxy(class {}, {
    apply: refuse,
    construct: refuse,
    get: (type, key): unknown => (key in type ? Reflect.get(type, key) : refuse()),
  });
  const standIn = new Proxy({}, { get: () => member });
  standIns.add(standIn);
  return standIn as Package;
}

const standIns = new WeakSet<object>();

export const isInstalled = (peer: object): boolean => !standIns.has(peer);
