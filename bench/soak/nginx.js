// nginx on the manual's recipe, in front of the published folder and the nodes.
const { spawn } = require('node:child_process');
const fs = require('node:fs');
const http = require('node:http');
const path = require('node:path');
const { setTimeout: pause } = require('node:timers/promises');
const { freePort } = require('../free-port');
const { hasEnded, kill } = require('./processes');

const RECIPE = path.join(__dirname, '../../recipes/nginx.conf');

function recipeWith(changes) {
  return Object.entries(changes).reduce(
    (text, [from, to]) => {
      if (!text.includes(from)) throw new Error(`The nginx recipe has no "${from}".`);
      return text.replaceAll(from, to);
    },
    fs.readFileSync(RECIPE, 'utf8'),
  );
}

class Nginx {
  id = 'nginx';
  port;
  agent = new http.Agent({ keepAlive: true });
  #child;

  /** @param sockets where the nodes listen, whichever life they are in */
  async start({ directory, root, sockets }) {
    this.port = await freePort();
    const site = recipeWith({
      'server 127.0.0.1:3000;': sockets.map((file) => `server unix:${file} max_fails=0;`).join(''),
      'listen 80;': `listen 127.0.0.1:${this.port};`,
      'example.com': 'soak.test',
      '/var/www/pages': root,
      'brotli_static on;': '',
    });
    const [file, pid] = ['nginx.conf', 'nginx.pid'].map((name) => path.join(directory, name));
    const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'];
    fs.writeFileSync(
      file,
      `daemon off; master_process off; pid ${pid}; events {}
      http {
        access_log off;
        keepalive_requests 1000000000;
        ${temporary.map((name) => `${name}_temp_path ${directory}/${name};`).join('\n')}
        ${site}
      }`,
    );
    const log = path.join(directory, 'nginx.log');
    const env = { ...process.env, PATH: `${process.env.PATH}${path.delimiter}/usr/sbin` };
    this.#child = spawn('nginx', ['-p', directory, '-e', log, '-c', file], {
      env,
      stdio: 'ignore',
    });
    this.#child.on('error', () => undefined);
    // It writes this once it listens.
    while (!fs.existsSync(pid) && !hasEnded(this.#child)) await pause(20);
    if (!this.#child.pid) throw new Error('The soak needs nginx.');
    if (hasEnded(this.#child)) throw new Error(`nginx ended:\n${fs.readFileSync(log)}`);
  }

  async kill() {
    await kill(this.#child);
    this.agent.destroy();
  }
}

module.exports = { Nginx };
