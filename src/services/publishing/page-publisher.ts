export { PagePublisher } from './base/page-publisher';
