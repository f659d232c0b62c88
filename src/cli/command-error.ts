export { CommandError } from './errors/command-error';
