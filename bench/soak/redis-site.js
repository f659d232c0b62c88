// Three nodes on one Redis.
const { RedisServer } = require('./processes');
const { FAULTS } = require('./redis-faults');
const { Site } = require('./site');

class RedisSite extends Site {
  faults = FAULTS;
  /** How long after a purge another node may still give the old page. */
  boundMs = 100;

  constructor(directory, options) {
    super(directory, options);
    this.redis = new RedisServer(directory);
  }

  async start() {
    await this.redis.start({ empty: true });
    this.settings.redisPort = this.redis.port;
    await super.start();
  }

  async stop() {
    await Promise.all([this.redis.kill(), super.stop()]);
  }
}

module.exports = { RedisSite };
