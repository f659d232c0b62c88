export { afterContainerReset } from '../internals/typedi/container-reset';
