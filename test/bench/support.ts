import path from 'node:path';
import { ROOT, type Sandbox } from '../support/cli.js';

/** One small round, with its scratch files in the sandbox's `dir`. */
export function bench(box: Sandbox, args: string[], variables: NodeJS.ProcessEnv = {}) {
  const small = ['--rounds=1', '--no-warm-up', '--scale=0.001'];
  const words = [path.join(ROOT, 'bench/run.mjs'), ...small, ...args];
  return box.start(process.execPath, words, { TMPDIR: box.dir, ...variables }).done;
}
