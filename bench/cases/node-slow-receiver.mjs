import { setTimeout as sleep } from 'node:timers/promises';
import { streamed } from '../node-stream.mjs';

export const title = '1 GiB to a slow node';
export const limitMiB = 200;

const RUNS_MS = 1000;
const STOPS_MS = 2000;

async function stutter([, receiver], done) {
  const pause = (ms) => sleep(ms, undefined, { signal: done }).catch(() => undefined);
  const resume = () => receiver.kill('SIGCONT');
  process.on('exit', resume);
  for (await pause(RUNS_MS); !done.aborted; await pause(RUNS_MS)) {
    receiver.kill('SIGSTOP');
    await pause(STOPS_MS);
    resume();
  }
  process.off('exit', resume);
}

export function prepare(settings) {
  return {
    variants: [
      { name: 'running', rounds: 1, run: streamed(settings) },
      { name: 'stopped 2 s in 3', rounds: 1, run: streamed(settings, { meanwhile: stutter }) },
    ],
  };
}
