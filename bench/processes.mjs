// What /proc says of running processes.
import fs from 'node:fs';

/** Undefined if the process or thread has gone. */
function unlessGone(look) {
  try {
    return look();
  } catch (error) {
    if (error.code !== 'ENOENT' && error.code !== 'ESRCH') throw error;
  }
}

const read = (file) => unlessGone(() => fs.readFileSync(`/proc/${file}`, 'utf8')) ?? '';

export const peakMiBOf = (pid) => /^VmHWM:\s*(\d+)/m.exec(read(`${pid}/status`))[1] / 1024;

/** Of its present threads. `stat` has only hundredths, which would hide many short wake-ups. */
export function cpuSecondsOf(pid) {
  const threads = unlessGone(() => fs.readdirSync(`/proc/${pid}/task`));
  if (!threads) return NaN;
  const nanoseconds = threads.map((id) =>
    Number(read(`${pid}/task/${id}/schedstat`).split(' ')[0]),
  );
  return nanoseconds.reduce((sum, each) => sum + each, 0) / 1e9;
}

/** The `pid` and `name` of a process and of all its descendants. */
export function familyOf(root) {
  const all = fs
    .readdirSync('/proc')
    .filter(Number)
    .map((pid) => /^(\d+) \((.*)\) \S (\d+)/s.exec(read(`${pid}/stat`)) ?? [])
    .map(([, pid, name, parent]) => ({ pid: Number(pid), name, parent: Number(parent) }));
  const family = all.filter(({ pid }) => pid === root);
  for (const { pid } of family) family.push(...all.filter(({ parent }) => parent === pid));
  return family;
}
