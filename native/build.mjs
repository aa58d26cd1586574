// Builds binding.gyp into build/Release, offline, against the running Node's own headers.
// node-gyp needs Python, make and a C++ compiler; without them the C compiler is called directly.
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

function buildDirectly(work, nodeDir) {
  fs.mkdirSync(path.join(work, 'build/Release'), { recursive: true });
  for (const target of targets) {
    const setting = (key) => [...(defaults[key] ?? []), ...(target[key] ?? [])];
    const args = [
      ...['cflags', 'ldflags', 'sources', 'libraries'].flatMap(setting),
      `-I${nodeDir}/include/node`,
      ...(target.type === 'executable' ? [] : ['-shared']),
      `-obuild/Release/${productOf(target)}`,
    ];
    const { ok, output } = run(compiler, args, work);
    if (!ok) fail(`${compiler} failed on ${productOf(target)}:\n${output}`);
  }
}

const nodeDir = [nodePrefix, process.env.npm_config_nodedir].find(
  (prefix) => prefix && fs.existsSync(path.join(prefix, 'include/node/node_api.h')),
);
if (!nodeDir)
  fail(
    `Node's headers are not in ${nodePrefix}/include/node; install them (libnode-dev on Debian)`,
  );
if (!isInstalled(compiler)) fail(`there is no C compiler "${compiler}"; install gcc, or set CC`);

// In a folder of its own, since many ranks may all find at once that nothing is built yet.
const release = path.join(root, 'build/Release');
let work;
try {
  fs.mkdirSync(release, { recursive: true });
  work = fs.mkdtempSync(path.join(root, 'build/work-'));
} catch (error) {
  fail(
    `${release} cannot be written (${error.code}); have its owner run "node ${import.meta.filename}"`,
  );
}
process.on('exit', () => fs.rmSync(work, { recursive: true, force: true }));
for (const name of ['binding.gyp', 'native']) {
  fs.cpSync(path.join(root, name), path.join(work, name), { recursive: true });
}
if (!buildWithNodeGyp(work, nodeDir)) buildDirectly(work, nodeDir);
for (const product of targets.map(productOf)) {
  // A rename leaves the old file to the processes that have it loaded.
  fs.renameSync(path.join(work, 'build/Release', product), path.join(release, product));
}
