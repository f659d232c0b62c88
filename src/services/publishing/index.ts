export { CdnPublisher, type CdnPage, type CdnPublisherOptions } from './cdn/cdn-publisher';
export { CloudflarePublisher, type CloudflarePublisherOptions } from './cdn/cloudflare-publisher';
export { FastlyPublisher, type FastlyPublisherOptions } from './cdn/fastly-publisher';
export { VarnishPublisher, type VarnishPublisherOptions } from './cdn/varnish-publisher';
export {
  ContentPublisher,
  type ContentPublisherOptions,
  type PublishedPage,
} from './content/content-publisher';
export { FolderPublisher, type FolderPublisherOptions } from './content/folder-publisher';
export { PagePublisher } from './page-publisher';
