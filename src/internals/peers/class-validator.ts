import type * as Peer from 'class-validator';
import { missingPeer } from './optional-peer';

export type * from 'class-validator';

function load(): typeof Peer {
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- bundlers take this as optional.
    return require('class-validator') as typeof Peer;
  } catch (error) {
    return missingPeer('class-validator', error);
  }
}

export const { getMetadataStorage, isISO8601, validate } = load();
