import fs from 'node:fs';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { makeFifo, quote } from '../command.mjs';
import { cpuSecondsOf, familyOf } from '../processes.mjs';
import { build } from '../programs.mjs';
import { writerAndReader } from '../workflows.mjs';

export const title = '1,000 readers waiting';
export const limitCorePercent = 1;
export const peerScale = 0.01;

const READERS = 1000;
const SETTLE_MS = 5000;
/** A waiting process looks whether the daemon is there once in this time. */
const WATCH_MS = 10_000;
const PROGRAM = 'waiters';

const WAITS = [
  { name: 'for the file', created: 'late', mode: 'update' },
  { name: 'for its bytes', created: 'early', mode: 'no_update' },
  { name: 'for its commit', created: 'early', mode: 'update' },
];

function linesFrom(stream, count) {
  return new Promise((resolve, reject) => {
    createInterface(stream)
      .on('line', () => --count === 0 && resolve())
      .on('close', () =>
        setImmediate(reject, new Error('the run ended before all readers waited')),
      );
  });
}

/** Whatever else the run consists of counts as the daemon. */
async function corePercentOf(root, ms) {
  const family = familyOf(root);
  const look = () => family.map(({ pid }) => [cpuSecondsOf(pid), performance.now() / 1000]);
  const before = look();
  await sleep(ms);
  const percent = { daemon: 0, readers: 0 };
  for (const [i, [cpu, time]] of look().entries()) {
    const who = family[i].name === PROGRAM ? 'readers' : 'daemon';
    percent[who] += (100 * (cpu - before[i][0])) / (time - before[i][1]);
  }
  return percent;
}

/** From the writer's release until the last reader has the file. */
export function secondsToServe(printed, readers) {
  const timesOf = (word) => printed.match(new RegExp(`(?<=^${word} ).*`, 'gm'))?.map(Number) ?? [];
  const [released] = timesOf('released');
  const served = timesOf('served').filter((time) => time >= released);
  if (served.length !== readers)
    throw new Error(`${served.length} of ${readers} readers waited and were served`);
  return Math.max(...served) - released;
}

export function prepare({ tools, scale, system }) {
  const program = quote(build(PROGRAM, tools));
  const readers = Math.ceil(READERS * scale);
  // Only the smallest runs, which nobody reads figures from, are watched for less time.
  const patience = scale < 0.01 ? 30 * scale : 1;

  async function run({ created, mode }, dir) {
    const gate = makeFifo(`${dir}.gate`);
    const writer = `${program} write ${created} data ${quote(gate)}`;
    const reader = `${program} read ${readers} data`;
    let corePercent, gateFd;
    async function meanwhile(child) {
      await linesFrom(child.stdout, readers + 1);
      await sleep(SETTLE_MS * patience);
      corePercent = await corePercentOf(child.pid, WATCH_MS * patience);
      // Opening a FIFO both ways never blocks, even if the writer has died.
      gateFd = fs.openSync(gate, 'r+');
    }
    const workflow = writerAndReader({ writer, reader, files: 'data', mode });
    const { printed } = await system.run(workflow, dir, { meanwhile });
    fs.closeSync(gateFd);
    return { seconds: secondsToServe(printed, readers), corePercent, readers };
  }
  return {
    variants: WAITS.map((wait) => ({ name: wait.name, rounds: 3, run: (dir) => run(wait, dir) })),
  };
}
