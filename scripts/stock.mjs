// Stock HyperFlow and the Redis that it needs, for the tests and benchmarks that compare with it.
// It is no dependency of ours: `node scripts/stock.mjs` installs it into a cache directory, which
// HYPERFLOW_STOCK_DIR overrides.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import os from 'node:os';
import path from 'node:path';

const PACKAGE = '@hyperflow/hyperflow';
const VERSION = '1.7.0';
const INSTALL_TIMEOUT_MS = 300_000;
const REDIS_ATTEMPTS = 5;

const userCache = process.env.XDG_CACHE_HOME || path.join(os.homedir(), '.cache');
const cache = path.resolve(
  process.env.HYPERFLOW_STOCK_DIR || path.join(userCache, 'capioflow', `hyperflow-${VERSION}`),
);

export const STOCK = path.join(cache, 'node_modules', PACKAGE);
export const STOCK_HFLOW = path.join(STOCK, 'bin/hflow.js');

export function hasStock() {
  const manifest = path.join(STOCK, 'package.json');
  return (
    fs.existsSync(manifest) && JSON.parse(fs.readFileSync(manifest, 'utf8')).version === VERSION
  );
}

export function hasRedis() {
  return spawnSync('redis-server', ['--version']).status === 0;
}

/** Installs beside the cache's node_modules and then renames, so half an install is never used. */
export function installStock() {
  if (hasStock()) return;
  console.error(`Installing ${PACKAGE}@${VERSION} into ${cache}…`);
  fs.mkdirSync(cache, { recursive: true });
  const draft = fs.mkdtempSync(path.join(cache, 'draft-'));
  try {
    const flags = [
      '--ignore-scripts',
      '--no-audit',
      '--no-fund',
      '--fetch-retries=1',
      '--loglevel=error',
    ];
    const { status } = spawnSync(
      'npm',
      ['install', '--prefix', draft, ...flags, `${PACKAGE}@${VERSION}`],
      {
        stdio: ['ignore', 2, 2],
        timeout: INSTALL_TIMEOUT_MS,
      },
    );
    if (status !== 0) throw new Error(`npm could not install ${PACKAGE}@${VERSION}`);
    if (!hasStock())
      fs.renameSync(path.join(draft, 'node_modules'), path.join(cache, 'node_modules'));
  } finally {
    fs.rmSync(draft, { recursive: true, force: true });
  }
}

async function freePort() {
  const server = net.createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** Starts an empty Redis that saves nothing. Stock finds it through the variables in `env`. */
export async function startRedis() {
  let log = '';
  // Another process may take the port before Redis does.
  for (let attempt = 0; attempt < REDIS_ATTEMPTS; attempt++) {
    const port = await freePort();
    const args = ['--bind', '127.0.0.1', '--port', `${port}`, '--save', '', '--appendonly', 'no'];
    const dir = fs.mkdtempSync(path.join(os.tmpdir(), 'capio-redis-'));
    const server = spawn('redis-server', args, { cwd: dir, stdio: ['ignore', 'pipe', 'inherit'] });
    const end = () => {
      server.kill('SIGKILL');
      fs.rmSync(dir, { recursive: true, force: true });
    };
    process.once('exit', end);
    const closed = once(server, 'close');
    const stop = async () => {
      process.off('exit', end);
      end();
      await closed;
    };
    log = '';
    const ready = new Promise((resolve) => {
      server.stdout.on('data', (text) => {
        if ((log += text).includes('Ready to accept connections')) resolve(true);
      });
    });
    if (await Promise.race([ready, closed.then(() => false)])) {
      return { env: { REDIS_URL: `redis://127.0.0.1:${port}` }, stop };
    }
    await stop();
  }
  throw new Error(`redis-server did not start:\n${log}`);
}

if (process.argv[1] === import.meta.filename) installStock();
