export { S3Publisher, type S3PublisherOptions } from './services/publishing/content/s3-publisher';
