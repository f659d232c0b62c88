import type * as Peer from 'class-transformer';
import { missingPeer } from './optional-peer';

export type * from 'class-transformer';

function load(): typeof Peer {
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- bundlers take this as optional.
    return require('class-transformer') as typeof Peer;
  } catch (error) {
    return missingPeer('class-transformer', error);
  }
}

export const { TransformationType, instanceToPlain, plainToInstance } = load();
