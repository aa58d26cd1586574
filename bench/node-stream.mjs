// The variants that take 1 GiB from one node to others.
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { runAcross } from './cluster.mjs';
import { Gated, withUsage } from './gated.mjs';
import { build, spanOf } from './programs.mjs';
import { GiB, MiB } from './writer-reader.mjs';

const copier = fileURLToPath(new URL('curve-copy.mjs', import.meta.url));

const bytesAt = (scale) => Math.ceil((GiB * scale) / MiB) * MiB;
const blocks = ({ tools, scale }, verb) => [build('blocks', tools), verb, 1, bytesAt(scale), MiB];

/** From the lead's node. bench/cluster.mjs describes `meanwhile`. */
export function streamed(settings, { receivers = 1, meanwhile } = {}) {
  const readers = Array.from({ length: receivers }, (_, i) => ({
    name: `reader${i}`,
    node: i + 1,
    reads: 'data-0',
    command: blocks(settings, 'read'),
  }));
  const writer = { name: 'writer', node: 0, writes: 'data-0', command: blocks(settings, 'write') };
  return (dir) => runAcross(dir, { steps: [writer, ...readers], mode: 'no_update', meanwhile });
}

/** Only the copy is timed: the file is written before it, and checked after it. */
export function copied(settings) {
  return async (cwd) => {
    const run = ([program, ...args]) => execFileSync(program, args, { cwd });
    run([...blocks(settings, 'write'), 'source']);
    const receiver = new Gated([copier, 'receive', 'data-0'], cwd);
    const sender = new Gated(
      [copier, 'send', 'source-0', ...(await receiver.line()).split(' ')],
      cwd,
    );
    await Promise.all([sender.line(), receiver.line()]);
    const result = await withUsage([sender, receiver], async () => ({
      seconds: spanOf((await Promise.all([sender.go(), receiver.line()])).join(' ')),
    }));
    await Promise.all([sender.end(), receiver.end()]);
    run(blocks(settings, 'read'));
    return result;
  };
}
