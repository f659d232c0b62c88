const net = require('node:net');

// Telemetry and update checks are off in the settings. Whatever else calls out ends the process.
const { connect } = net.Socket.prototype;
net.Socket.prototype.connect = function (...args) {
  const [first, second] = args.flat();
  const host = typeof first === 'object' ? first.host : second;
  if (host === '127.0.0.1') return connect.apply(this, args);
  console.error(new Error(`Strapi tried to connect to ${host}.`));
  process.exit(1);
};

require('@strapi/strapi').createStrapi().start();
