// The resource limits that steps and their daemon would inherit from this process.
import { readProc } from '../system/procfs.js';
import { broken, type Finding, ok, warning } from './doctor-finding.js';

const MIB = 2 ** 20;
/** As native/shared/page.h lays it out, rounded up. */
const PAGE_BYTES = 134 * MIB;

interface Limit {
  readonly subject: string;
  /** Its row in /proc/PID/limits. */
  readonly row: string;
  /** With less there is no room for a small workflow beside this command. */
  readonly least: number;
  readonly ample: number;
  readonly why: string;
  readonly raise: string;
  readonly isInBytes?: true;
}

/** A daemon takes as much, and then maps the page. */
function ownAddressSpace(): number {
  return Number(/^VmSize:\s*(\d+)/m.exec(readProc('self/status') ?? '')?.[1] ?? 0) * 1024;
}

const LIMITS: readonly Limit[] = [
  {
    subject: 'descriptors',
    row: 'Max open files',
    least: 48,
    ample: 4096,
    why: 'the daemon needs about two for each process under the shim',
    raise: 'ulimit -n 4096, or nofile',
  },
  {
    subject: 'processes',
    row: 'Max processes',
    least: 48,
    ample: 1024,
    why: 'all steps run at once, and each `capio` command has about a dozen threads',
    raise: 'ulimit -u 4096, or nproc',
  },
  {
    subject: 'address space',
    row: 'Max address space',
    least: ownAddressSpace() + PAGE_BYTES,
    ample: Infinity,
    why: `the shim maps ${PAGE_BYTES / MIB} MiB more into each process`,
    raise: 'ulimit -v unlimited, or as',
    isInBytes: true,
  },
  {
    subject: 'file size',
    row: 'Max file size',
    least: PAGE_BYTES,
    ample: PAGE_BYTES,
    why: `shared memory is a sparse file of ${PAGE_BYTES / MIB} MiB`,
    raise: 'ulimit -f unlimited, or fsize',
    isInBytes: true,
  },
];

/** Undefined without /proc. */
export function checkLimits(): Finding[] | undefined {
  const table = readProc('self/limits');
  return table === undefined ? undefined : LIMITS.map((limit) => judge(limit, table));
}

function judge(
  { subject, row, least, ample, why, raise, isInBytes }: Limit,
  table: string,
): Finding {
  const soft = Number(new RegExp(`^${row} +(\\d+)`, 'm').exec(table)?.[1] ?? Infinity);
  if (soft === Infinity) return ok(subject, 'unlimited');
  const shown = isInBytes ? `${Math.floor(soft / MIB)} MiB` : String(soft);
  if (soft >= ample) return ok(subject, shown);
  const fix = `${raise} in /etc/security/limits.conf`;
  return (soft < least ? broken : warning)(subject, `${shown}; ${why}`, fix);
}
