import { shell } from './command.mjs';
import { figuresOf } from './programs.mjs';
import { unrelated } from './workflows.mjs';

/** Variants of a program that times itself: alone, and as a workflow's only step. */
export function withoutAndUnderShim(command, system) {
  const alone = async (dir) => figuresOf(await shell(command, dir), { underShim: false });
  const asStep = async (dir) =>
    figuresOf(await system.run(unrelated({ step: command }), dir), { underShim: true });
  return [
    { name: 'without the shim', run: alone },
    { name: 'under the shim', run: asStep },
  ];
}
