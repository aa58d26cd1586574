import { quote } from '../command.mjs';
import { withoutAndUnderShim } from '../overhead.mjs';
import { build } from '../programs.mjs';

export const title = 'starting /bin/true';
export const target = 1.15;
export const peerScale = 0.01;

const STARTS = 500;

export function prepare({ tools, scale, system }) {
  const command = `${quote(build('starts', tools))} ${Math.ceil(STARTS * scale)} /bin/true`;
  return { variants: withoutAndUnderShim(command, system) };
}
