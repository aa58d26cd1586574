import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';

const digestOf = (file) => createHash('sha256').update(fs.readFileSync(file)).digest('hex');

/**
 * Variants that each run in a new copy of `source`, and whose `outputs` must be those of the first
 * run. `runs` has, by variant, a function from that copy and a scratch directory to seconds.
 */
export function onCopies(source, outputs, runs) {
  let expected;
  return Object.entries(runs).map(([name, time]) => ({
    name,
    async run(scratch) {
      const dir = path.join(scratch, 'workflow');
      fs.cpSync(source, dir, { recursive: true });
      const seconds = await time(dir, scratch);
      const digests = outputs.map((file) => digestOf(path.join(dir, file)));
      expected ??= digests;
      const differing = outputs.filter((_, i) => digests[i] !== expected[i]);
      if (differing.length > 0)
        throw new Error(`a ${name} run differs from the first run in ${differing.join(', ')}`);
      return { seconds };
    },
  }));
}
