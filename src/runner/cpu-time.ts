import fs from 'node:fs';

/** USER_HZ is 100 on the architectures that we run on. */
const TICK_MS = 10;

/** Of this process and the children that it has waited for: fields 14 to 17 of proc(5). */
export function cpuSoFarMs(): number {
  const stat = fs.readFileSync('/proc/self/stat', 'utf8');
  const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  return fields.slice(11, 15).reduce((sum, ticks) => sum + Number(ticks), 0) * TICK_MS;
}
