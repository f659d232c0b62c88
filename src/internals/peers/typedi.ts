import './reflect-metadata';
import type * as Peer from 'typedi';
import { isInstalled, missingPeer } from './optional-peer';

export type * from 'typedi';

function load(): typeof Peer {
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- bundlers take this as optional.
    return require('typedi') as typeof Peer;
  } catch (error) {
    return missingPeer('typedi', error);
  }
}

const peer = load();
export const hasTypedi = isInstalled(peer);

export const { Container, ContainerInstance, Token } = peer;
export type ContainerInstance = Peer.ContainerInstance;
export type Token<T> = Peer.Token<T>;

/** Without typedi there is nowhere to register a class, and nobody to ask for it. */
export const Service = (options?: { transient: boolean }): ClassDecorator =>
  hasTypedi ? (peer.Service(options) as ClassDecorator) : () => undefined;
