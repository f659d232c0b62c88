// An S3-compatible server with one bucket. Prints its port.
const S3rver = require('s3rver');

new S3rver({
  address: '127.0.0.1',
  port: 0,
  silent: true,
  directory: process.argv[2],
  configureBuckets: [{ name: 'site' }],
})
  .run()
  .then(({ port }) => console.log(`port ${port}.`));
