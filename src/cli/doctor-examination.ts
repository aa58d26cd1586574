// The order of `capio doctor`'s checks, and which of them need which.
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { orNothing } from '../system/or-nothing.js';
import { broken, type Finding, ok, skipped, warning } from './doctor-finding.js';
import { checkCompiler, checkNativeCode, checkZeroMq } from './doctor-install.js';
import { checkInotify, checkLeases, checkPidfd, checkSharedMemory } from './doctor-kernel.js';
import { checkLimits } from './doctor-limits.js';

const isBroken = ({ verdict }: Finding): boolean => verdict === 'broken';

/** Findings come one by one, since a first use compiles in between. */
export async function* examine(dir: string): AsyncGenerator<Finding, void, void> {
  const limits = checkLimits();
  if (!limits) {
    const text = 'it is not mounted, and the shim and the daemon look up open files there';
    return yield broken('/proc', text, 'mount -t proc proc /proc');
  }
  yield* limits;
  const native = checkNativeCode();
  const zeromq = await checkZeroMq();
  yield* [checkCompiler({ isNeeded: isBroken(native) }), native, zeromq];

  const scratch = scratchIn(dir) ?? scratchIn(os.tmpdir());
  try {
    const place = placeOf(scratch, dir);
    yield place;
    if (!scratch || isBroken(native)) return yield* ['shared memory', 'shim'].map(skipped);
    const file = path.join(scratch, 'probe');
    fs.writeFileSync(file, '');
    yield* [checkLeases(file), checkInotify(file), checkPidfd()];
    const memory = limits.some(isBroken) ? skipped('shared memory') : checkSharedMemory(scratch);
    yield memory;
    if ([...limits, zeromq, memory].some(isBroken)) return yield skipped('shim');
    yield* await (await import('./doctor-trial.js')).tryStreaming(scratch);
  } finally {
    if (scratch) fs.rmSync(scratch, { recursive: true, force: true });
  }
}

function scratchIn(dir: string): string | undefined {
  return orNothing(() => fs.realpathSync(fs.mkdtempSync(path.join(dir, '.capio-doctor-'))));
}

function placeOf(scratch: string | undefined, dir: string): Finding {
  const subject = 'directory';
  const fix = 'name the one that your workflow will use with --dir';
  if (!scratch) return broken(subject, `neither ${dir} nor ${os.tmpdir()} can be written`, fix);
  if (path.dirname(scratch) === dir) return ok(subject, dir);
  return warning(subject, `${dir} cannot be written, so ${os.tmpdir()} is tried`, fix);
}
