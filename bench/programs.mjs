// Builds the programs in bench/programs, and reads what they print.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';

/** Returns the program's path. */
export function build(name, tools) {
  const program = path.join(tools, name);
  const source = path.join(import.meta.dirname, 'programs', `${name}.c`);
  if (!fs.existsSync(program)) execFileSync(process.env.CC ?? 'cc', ['-O3', '-o', program, source]);
  return program;
}

/** Seconds from the first start to the last end, as the steps print them. */
export function spanOf(printed) {
  const times = printed.trim().split(/\s+/).map(Number);
  if (times.length < 2 || times.some(Number.isNaN)) throw new Error(`not times: ${printed}`);
  return Math.max(...times) - Math.min(...times);
}

/** What a program that times itself has printed. It must have run under a shim, or under none. */
export function figuresOf({ printed }, { underShim }) {
  const { shim, ...figures } = JSON.parse(printed);
  if (shim !== underShim) throw new Error(`the program ran ${shim ? 'under' : 'without'} a shim`);
  return figures;
}
