import path from 'node:path';
import { makeFifo, quote, shell } from '../command.mjs';
import { build, figuresOf } from '../programs.mjs';
import { writerAndReader } from '../workflows.mjs';

export const title = 'from a write to its read';
export const target = 3;
export const peerScale = 1;

const RECORDS = 500;

export function prepare({ tools, scale, system }) {
  const program = quote(build('latency', tools));
  function commandsIn(dir) {
    const args = `${Math.ceil(RECORDS * scale)} data ${quote(makeFifo(`${dir}.gate`))}`;
    return { writer: `${program} write ${args}`, reader: `${program} read ${args}` };
  }
  async function piped(dir) {
    makeFifo(path.join(dir, 'data'));
    const { writer, reader } = commandsIn(dir);
    return figuresOf(await shell(`${writer} & ${reader} && wait $!`, dir), { underShim: false });
  }
  async function streamed(dir) {
    const workflow = writerAndReader({ ...commandsIn(dir), files: 'data', mode: 'no_update' });
    return figuresOf(await system.run(workflow, dir), { underShim: true });
  }
  return {
    variants: [
      { name: 'a pipe', run: piped },
      { name: 'a streamed file', run: streamed },
    ],
  };
}
