// One contender in a process of its own. Its parent asks it questions over IPC.
require('reflect-metadata');
const http = require('node:http');
const { contenders } = require('./contenders');

const { name, ...options } = JSON.parse(process.argv[2]);
const { listener, pages } = contenders(options)[name]();

const questions = {
  async state() {
    const { rss } = process.memoryUsage();
    global.gc();
    global.gc(); // The first pass only schedules buffers for release.
    const { heapUsed, arrayBuffers } = process.memoryUsage();
    return { rss, heap: heapUsed + arrayBuffers, stats: await pages?.stats() };
  },
  async purge(tag) {
    const began = performance.now();
    const { count } = await pages.purge({ tags: [tag] });
    return { count, ms: performance.now() - began };
  },
};

process.on('message', async ([question, argument]) =>
  process.send(await questions[question](argument)),
);
process.on('disconnect', () => process.exit());
const server = http
  .createServer(listener)
  .listen(0, '127.0.0.1', () => process.send(server.address().port));
