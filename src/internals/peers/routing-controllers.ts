import type * as Peer from 'routing-controllers';
import { recogniseHttpErrors } from '../../common/http-status';
import { isInstalled, missingPeer } from './optional-peer';

export type * from 'routing-controllers';

function load(): typeof Peer {
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- bundlers take this as optional.
    return require('routing-controllers') as typeof Peer;
  } catch (error) {
    return missingPeer('routing-controllers', error);
  }
}

const peer = load();
export const hasRoutingControllers = isInstalled(peer);

export const {
  ActionMetadata,
  Authorized,
  BadRequestError,
  Controller,
  ControllerMetadata,
  createExecutor,
  createParamDecorator,
  createServer,
  ForbiddenError,
  Get,
  getFromContainer,
  getMetadataArgsStorage,
  HttpError,
  InterceptorMetadata,
  KoaDriver,
  ParamMetadata,
  ResponseHandlerMetadata,
  UnauthorizedError,
  UseAfter,
  UseBefore,
  UseMetadata,
} = peer;
export type ActionMetadata = Peer.ActionMetadata;
export type BadRequestError = Peer.BadRequestError;
export type ControllerMetadata = Peer.ControllerMetadata;
export type HttpError = Peer.HttpError;
export type InterceptorMetadata = Peer.InterceptorMetadata;
export type KoaDriver = Peer.KoaDriver;
export type ParamMetadata = Peer.ParamMetadata;
export type ResponseHandlerMetadata = Peer.ResponseHandlerMetadata;
export type UseMetadata = Peer.UseMetadata;

recogniseHttpErrors(HttpError);
