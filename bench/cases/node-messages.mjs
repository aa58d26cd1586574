import { runAcross } from '../cluster.mjs';
import { build } from '../programs.mjs';
import { KiB } from '../writer-reader.mjs';

const FILES = 960;
const NODES = 16;

export const title = '960 files of 4 KiB across nodes';
/** Not growing, but for what each step and each connection costs once. */
export const messageTarget = 1.05;

/** Every node writes an equal share of the files, and the next node reads it. */
function ring({ tools, scale }, size) {
  const share = Math.ceil((FILES * scale) / size);
  const blocks = (verb, node) => [
    build('blocks', tools),
    verb,
    share,
    4 * KiB,
    4 * KiB,
    `from${node}`,
  ];
  const steps = Array.from({ length: size }, (_, node) => [
    { name: `writer${node}`, node, writes: `from${node}-*`, command: blocks('write', node) },
    {
      name: `reader${node}`,
      node: (node + 1) % size,
      reads: `from${node}-*`,
      command: blocks('read', node),
    },
  ]).flat();
  const run = async (dir) => {
    const result = await runAcross(dir, { steps, mode: 'update' });
    return { ...result, messages: result.allMessages / (share * size) };
  };
  return { name: `${size} nodes`, rounds: 3, run };
}

export function prepare(settings) {
  const many = Math.max(3, Math.ceil(NODES * Math.min(1, settings.scale)));
  return { variants: [2, many].map((size) => ring(settings, size)) };
}
