// An installed upstream CAPIO as a system, which bench/capioflow.mjs describes.
//
// By default it sends multicast, so that is switched off, and each run has a network namespace with
// only loopback. With a /dev/shm and process ids of its own, all that it leaves ends with the run.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { run } from './command.mjs';

const JOB = path.join(import.meta.dirname, 'upstream-job.sh');
const NAMESPACES = ['--net', '--mount', '--pid', '--fork', '--kill-child', '--mount-proc'];
/** The monitor of the file system is on by default, but only while there are no settings. */
const SETTINGS = '[monitor.mcast]\nenabled = false\n\n[monitor.filesystem]\nenabled = true\n';

function locate(prefix, ...places) {
  const found = places.map((place) => path.resolve(prefix, place)).find(fs.existsSync);
  if (found) return found;
  throw new Error(
    `--peer: ${prefix} has no ${places[0]}; give the prefix that CAPIO is installed in`,
  );
}

/** Root needs no user namespace, which some systems forbid. */
function findUnshare() {
  let fault;
  for (const flags of [['--map-root-user', ...NAMESPACES], NAMESPACES]) {
    const { status, error, stderr } = spawnSync('unshare', [...flags, 'true']);
    if (status === 0) return ['unshare', ...flags];
    fault ??= error?.message ?? stderr.toString().trim();
  }
  throw new Error(
    `--peer: upstream CAPIO runs only in a network namespace, and none can be made (${fault}); ` +
      "install util-linux's unshare, and allow user namespaces or run as root",
  );
}

function writeConfig(config, side) {
  const configuration = path.join(side, 'settings.toml');
  fs.writeFileSync(configuration, SETTINGS);
  // Only from version 1.1 does it read the settings.
  const text = JSON.stringify({ version: 1.1, configuration, ...config });
  fs.writeFileSync(path.join(side, 'capio.json'), text);
}

export function upstreamIn(prefix, limitSeconds) {
  const server = locate(prefix, 'bin/capio_server');
  const library = locate(prefix, 'lib/libcapio_posix.so', 'lib64/libcapio_posix.so');
  const unshare = findUnshare();
  const libraries = [path.dirname(library), process.env.LD_LIBRARY_PATH].filter(Boolean);
  return {
    async run({ config, steps }, dir, { meanwhile, weigh } = {}) {
      const side = `${dir}.upstream`;
      fs.mkdirSync(side);
      writeConfig(config, side);
      const words = [...unshare, 'sh', JOB, server, library, ...Object.entries(steps).flat()];
      const result = await run(words, {
        cwd: side,
        env: {
          BENCH_REREAD_EMPTY: '1',
          CAPIO_DIR: dir,
          CAPIO_WORKFLOW_NAME: config.name,
          LD_LIBRARY_PATH: libraries.join(':'),
        },
        meanwhile,
        limitSeconds,
        // unshare ignores SIGTERM while it waits.
        killSignal: 'SIGKILL',
      });
      if (!weigh) return result;
      return { ...result, peakMiB: fs.readFileSync(path.join(side, 'peak'), 'utf8') / 1024 };
    },
  };
}
