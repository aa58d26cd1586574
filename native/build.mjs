// Builds binding.gyp into build/Release, offline, against the running Node's own headers.
// node-gyp needs Python, make and a C++ compiler; without them the C compiler is called directly.
// Usage: build.mjs [PARENT OF BUILD], or build.mjs --check to see only whether it could be done.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';

const root = path.dirname(import.meta.dirname);
const nodePrefix = path.dirname(path.dirname(fs.realpathSync(process.execPath)));
const { target_defaults: defaults, targets } = JSON.parse(
  fs.readFileSync(path.join(root, 'binding.gyp'), 'utf8'),
);
const compiler = process.env.CC || 'cc';

function fail(message) {
  console.error(`capioflow cannot build its native code: ${message}`);
  process.exit(1);
}

function run(command, args, cwd) {
  const { status, stdout, stderr } = spawnSync(command, args, { cwd, encoding: 'utf8' });
  return { ok: status === 0, output: `${stdout ?? ''}${stderr ?? ''}` };
}

const isInstalled = (command) => run(command, ['--version']).ok;

function productOf({ target_name: name, type }) {
  return { shared_library: `lib${name}.so`, executable: name, loadable_module: `${name}.node` }[
    type
  ];
}

function buildWithNodeGyp(work, nodeDir) {
  const bundled = path.join(
    nodePrefix,
    'lib/node_modules/npm/node_modules/node-gyp/bin/node-gyp.js',
  );
  const nodeGyp = [process.env.npm_config_node_gyp, bundled].find(
    (file) => file && fs.existsSync(file),
  );
  if (!nodeGyp || !['python3', 'make', process.env.CXX || 'g++'].every(isInstalled)) return false;
  return run(process.execPath, [nodeGyp, 'rebuild', '--jobs=max', `--nodedir=${nodeDir}`], work).ok;
}

/** gold does not know `-z noseparate-code`, and does so unasked. */
function isUnknownToLinker(flag) {
  const probe = ['-shared', '-xc', '/dev/null', '-o/dev/null', flag];
  return flag === '-Wl,-z,noseparate-code' && !run(compiler, probe).ok;
}

function buildDirectly(work, nodeDir) {
  fs.mkdirSync(path.join(work, 'build/Release'), { recursive: true });
  for (const target of targets) {
    const setting = (key) => [...(defaults[key] ?? []), ...(target[key] ?? [])];
    const args = [
      ...setting('cflags'),
      ...setting('ldflags').filter((flag) => !isUnknownToLinker(flag)),
      ...['sources', 'libraries'].flatMap(setting),
      `-I${nodeDir}/include/node`,
      ...(target.type === 'executable' ? [] : ['-shared']),
      `-obuild/Release/${productOf(target)}`,
    ];
    const { ok, output } = run(compiler, args, work);
    if (!ok) fail(`${compiler} failed on ${productOf(target)}:\n${output}`);
  }
}

/** Node-API and libuv keep their ABI, so another Node's headers will do where this one has none. */
function findNodeDir() {
  const prefixes = [
    nodePrefix,
    // The `node` package of npm.
    path.join(nodePrefix, `node_modules/node-linux-${process.arch}`),
    process.env.npm_config_nodedir,
    ...(process.env.PATH ?? '').split(':').map((bin) => path.resolve(bin, '..')),
  ];
  const hasHeaders = (prefix) => fs.existsSync(path.join(prefix, 'include/node/node_api.h'));
  return (
    prefixes.find((prefix) => prefix && hasHeaders(prefix)) ??
    fail(
      `Node's headers are not in ${nodePrefix}/include/node; install them (libnode-dev on Debian, ` +
        'nodejs-devel on Fedora), or set npm_config_nodedir to a Node that has them',
    )
  );
}

function checkCompiler(nodeDir) {
  if (!isInstalled(compiler)) fail(`there is no C compiler "${compiler}"; install gcc, or set CC`);
  const input = `#include <linux/futex.h>
    #include <node_api.h>
    #include <stdatomic.h>
    #include <stdio.h>
    int main(void) { return __GLIBC__; }`;
  const args = ['-std=c11', `-I${nodeDir}/include/node`, '-xc', '-', '-o/dev/null'];
  const { status, stderr } = spawnSync(compiler, args, { input, encoding: 'utf8' });
  if (status === 0) return;
  fail(
    `"${compiler}" cannot build a C11 program for glibc; install its headers (libc6-dev on Debian, ` +
      `glibc-devel on Fedora), or set CC to another compiler\n${stderr}`,
  );
}

function build(output, nodeDir) {
  // In a folder of its own, since many ranks may all find at once that nothing is built yet.
  const release = path.join(output, 'Release');
  let work;
  try {
    fs.mkdirSync(release, { recursive: true });
    work = fs.mkdtempSync(path.join(output, 'work-'));
  } catch (error) {
    fail(`${release} cannot be written (${error.code})`);
  }
  process.on('exit', () => fs.rmSync(work, { recursive: true, force: true }));
  fs.copyFileSync(path.join(root, 'binding.gyp'), path.join(work, 'binding.gyp'));
  fs.symlinkSync(path.join(root, 'native'), path.join(work, 'native'));
  if (!buildWithNodeGyp(work, nodeDir)) buildDirectly(work, nodeDir);
  // The shim comes last: whoever finds it takes the programs beside it for granted.
  for (const product of targets.map(productOf).reverse()) {
    // A rename leaves the old file to the processes that have it loaded.
    fs.renameSync(path.join(work, 'build/Release', product), path.join(release, product));
  }
}

const nodeDir = findNodeDir();
checkCompiler(nodeDir);
if (process.argv[2] === '--check') console.log(`${compiler}, with ${nodeDir}/include/node`);
else build(path.resolve(process.argv[2] ?? root, 'build'), nodeDir);
