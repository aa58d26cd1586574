import fs from 'node:fs';
import path from 'node:path';
import { quote } from '../command.mjs';
import { withoutAndUnderShim } from '../overhead.mjs';
import { build } from '../programs.mjs';

export const title = 'calls outside CAPIO_DIR';
export const target = 1.1;
export const peerScale = 1;

const BATCHES = 1000;

export function prepare({ tools, scale, system }) {
  const file = path.join(tools, 'share/data/table.txt');
  fs.mkdirSync(path.dirname(file), { recursive: true });
  fs.writeFileSync(file, 'an ordinary file\n');
  const command = `${quote(build('calls', tools))} ${Math.ceil(BATCHES * scale)} ${quote(file)}`;
  return { variants: withoutAndUnderShim(command, system) };
}
