export { EntityExists, type EntityExistsOptions } from './entity-exists';
export { Entity } from './input/entity-param';
export { LimitItems, type LimitItemsOptions } from './limit-items';
export { readBody, type ReadBodyOptions } from './read-body';
export { ValidateBody, type ValidateBodyOptions } from './validate-body';
