// This package as a system, which is what runs a case's workflow.
//
// A system's `run(workflow, dir, { meanwhile, weigh })` has the empty `dir` as CAPIO_DIR, and returns
// what `run` in bench/command.mjs does; with `weigh`, also the daemon's `peakMiB`.
import fs from 'node:fs';
import path from 'node:path';
import { run } from './command.mjs';

export const CAPIO = path.join(import.meta.dirname, '../dist/cli/capio.cjs');
export const PEAK_MEMORY = path.join(import.meta.dirname, 'peak-memory.cjs');

export const capioflow = {
  async run({ config, steps }, dir, { meanwhile, weigh } = {}) {
    const [configFile, peak] = [`${dir}.json`, `${dir}.peak`];
    fs.writeFileSync(configFile, JSON.stringify(config));
    const node = [process.execPath, ...(weigh ? ['--require', PEAK_MEMORY] : [])];
    const flags = Object.entries(steps).map(([name, command]) => `--step=${name}=${command}`);
    const words = [...node, CAPIO, 'run', configFile, `--dir=${dir}`, ...flags];
    const result = await run(words, { meanwhile, env: weigh && { PEAK_MEMORY_FILE: peak } });
    if (!result.logged.includes('ended well')) throw new Error(`no workflow ran: ${result.logged}`);
    // The daemon is in the process of `capio run`.
    return weigh ? { ...result, peakMiB: fs.readFileSync(peak, 'utf8') / 1024 } : result;
  },
};
