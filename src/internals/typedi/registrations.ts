import {
  Container,
  type Handler,
  type ServiceIdentifier,
  type ServiceMetadata,
} from '../peers/typedi';
import { badOption } from '../../common/options';

const unsupported = (what: string): Error =>
  badOption(
    'This version of typedi is not supported',
    `it does not show ${what}. Install a version that koa-stillpage names as a peer.`,
  );

/** How a service was registered. typedi has no public way to ask for a service's lifetime. */
export function registrationOf(id: ServiceIdentifier): ServiceMetadata | undefined {
  const container = Container.of() as unknown as {
    findService?(id: ServiceIdentifier): ServiceMetadata | undefined;
  };
  if (!container.findService) throw unsupported("a service's lifetime");
  return container.findService(id);
}

/** What every `@Inject` has recorded, for constructor parameters and for properties. */
export function injections(): readonly Handler[] {
  if (!Array.isArray(Container.handlers)) throw unsupported('what a class injects');
  return Container.handlers;
}
