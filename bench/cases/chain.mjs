import { generatedJob, totalOf, underHflow } from '../hyperflow.mjs';

export const title = 'a chain of processes';
/** Ten times the processes, with a fifth to spare. */
export const target = 12;

function chain(tools, length) {
  const links = Array.from({ length: length - 1 }, (_, i) => ({
    name: `p${i}`,
    function: 'increment',
    ins: [`s${i}`],
    outs: [`s${i + 1}`],
  }));
  const processes = [...links, totalOf(`s${links.length}`, 1)];
  const signals = [{ name: 's0', data: [1] }, ...links.map(({ outs }) => ({ name: outs[0] }))];
  return underHflow(
    generatedJob(tools, { processes, signals }, length),
    length.toLocaleString('en'),
  );
}

export function prepare({ tools, scale }) {
  return { variants: [10_000, 100_000].map((length) => chain(tools, Math.ceil(length * scale))) };
}
