// Builds what the package came without: the native code, and from a git URL dist too.
// There is no install script; docs/install.md says why.
'use strict';
const fs = require('node:fs');
const path = require('node:path');

const root = path.dirname(__dirname);
const BUILDERS = {
  dist: { what: 'TypeScript', script: 'scripts/compile.mjs' },
  build: { what: 'native code', script: 'native/build.mjs' },
};

class BuildError extends Error {
  name = 'BuildError';
}

function canMake(file) {
  try {
    fs.accessSync(path.dirname(file), fs.constants.W_OK);
    return true;
  } catch (error) {
    return error.code === 'ENOENT' && canMake(path.dirname(file));
  }
}

/** The user's own place for what is built of this package. Each install gets a new one. */
function cachedRoot() {
  const manifest = path.join(root, 'package.json');
  const { ino, ctimeMs } = fs.statSync(manifest);
  const caches = process.env.XDG_CACHE_HOME || path.join(require('node:os').homedir(), '.cache');
  const name = [require(manifest).version, process.arch, ino, Math.floor(ctimeMs)].join('-');
  return path.resolve(caches, 'capioflow', name);
}

/** Lets a dist below `cache` find all that it would in the package. */
function linkPackage(cache) {
  const link = (target, name) => {
    fs.mkdirSync(path.dirname(path.join(cache, name)), { recursive: true });
    try {
      fs.symlinkSync(target, path.join(cache, name));
    } catch (error) {
      if (error.code !== 'EEXIST') throw error;
    }
  };
  for (const name of ['native', 'package.json', 'schemas', 'scripts'])
    link(path.join(root, name), name);
  for (const name of Object.keys(require('../package.json').dependencies)) {
    const places = require.resolve.paths(name).map((modules) => path.join(modules, name));
    const installed = places.find(fs.existsSync);
    if (installed) link(installed, `node_modules/${name}`);
  }
}

function build(base, file) {
  const { spawnSync } = require('node:child_process');
  const run = (script, target) => spawnSync(process.execPath, [path.join(root, script), target]);
  const [part] = file.split('/');
  const { what, script } = BUILDERS[part];
  // Of many ranks, one builds and the others wait. Where there is no flock, all build, which is safe.
  const lock = fs.openSync(path.join(base, 'build/lock'), 'a');
  try {
    spawnSync('flock', ['0'], { stdio: [lock, 'ignore', 'ignore'] });
    if (fs.existsSync(path.join(base, file))) return;
    process.stderr.write(`capioflow: compiling its ${what} in ${base}, for the first use\n`);
    const { stderr, signal } = run(script, base);
    // A tarball has none, since they are for one version of Node. Commands also run without.
    if (part === 'build') run('scripts/code-cache.mjs', path.join(base, 'dist'));
    if (fs.existsSync(path.join(base, file))) return;
    const fault = signal ? `its build got ${signal}` : `${file} is missing; install it again`;
    throw new BuildError(String(stderr ?? '').trim() || `capioflow is incomplete: ${fault}`);
  } finally {
    fs.closeSync(lock);
  }
}

/** The path of a file of dist or build: in the package, or if that is read-only in the user's cache. */
function built(file) {
  const own = path.join(root, file);
  if (fs.existsSync(own)) return own;
  const base = canMake(own) && canMake(path.join(root, 'build/lock')) ? root : cachedRoot();
  if (fs.existsSync(path.join(base, file))) return path.join(base, file);
  try {
    fs.mkdirSync(path.join(base, 'build'), { recursive: true });
    if (base !== root) linkPackage(base);
    build(base, file);
  } catch (error) {
    if (error instanceof BuildError) throw error;
    const fix =
      base === root
        ? 'make it writable, with 20 MB free'
        : `set XDG_CACHE_HOME to a directory of yours, or have the package's owner run "capio doctor"`;
    throw new BuildError(`capioflow cannot build in ${base} (${error.code}); ${fix}`);
  }
  return path.join(base, file);
}

/** Runs a command of dist/cli. */
function launch(name) {
  let file;
  try {
    file = built(`dist/cli/${name}`);
  } catch (error) {
    console.error(error.message);
    process.exit(1);
  }
  if (name.endsWith('.cjs')) require(file);
  else import(require('node:url').pathToFileURL(file));
}

module.exports = { built, launch };
