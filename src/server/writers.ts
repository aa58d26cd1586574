// Asks the kernel whether anyone can still write a file.
import fs from 'node:fs';
import { orNothing } from '../system/or-nothing.js';
import { numbersIn, readProc } from '../system/procfs.js';
import { addon, nativeName } from './addon.js';

/** Local file systems on which a lease is refused exactly while the file has a writer. */
const EXACT_LEASES = new Set([
  0xef53, // ext2, ext3, ext4
  0x58465342, // XFS
  0x9123683e, // Btrfs
  0x01021994, // tmpfs
  0xf2f52010, // F2FS
  0x2fc12fc1, // ZFS
]);
const OVERLAY = 0x794c7630;
const MAX_PASSES = 8;
const O_ACCMODE = 3;

/**
 * NFS refuses every lease that it has no delegation for. Overlayfs counts descriptors but not
 * mappings, which the shim's claims make up for.
 */
export function leaseQuality(dir: string): 'exact' | 'without_mappings' | 'none' {
  const type = (orNothing(() => fs.statfsSync(dir).type) ?? 0) >>> 0;
  if (process.env['CAPIO_LEASES'] === 'off') return 'none';
  if (type === OVERLAY) return 'without_mappings';
  return EXACT_LEASES.has(type) ? 'exact' : 'none';
}

/** Undefined if the kernel will not say, as for a file of another user. */
export function hasWritersByLease(file: string): boolean | undefined {
  const answer = addon().hasWriters(nativeName(file));
  return answer < 0 ? undefined : answer === 1;
}

/**
 * The slow way, which works on any file system: the processes that can write each of the files,
 * from their descriptors and mappings. Undefined if processes came too fast to be sure.
 */
export function scanWriters(files: readonly Buffer[]): number[][] | undefined {
  const wanted = new Map<string, number[]>();
  const writers = files.map((file) => {
    const real = orNothing(() => fs.realpathSync.native(file, 'latin1')) ?? '';
    return wanted.get(real) ?? wanted.set(real, []).get(real) ?? [];
  });
  wanted.delete('');
  const scanned = new Set<number>();
  // A holder may fork and close between two looks, so look until no process is new.
  for (let pass = 0; pass < MAX_PASSES; pass++) {
    const fresh = numbersIn('').filter((pid) => !scanned.has(pid));
    if (fresh.length === 0) return writers;
    for (const pid of fresh) {
      if (scanDescriptors(pid, wanted)) scanned.add(pid);
      scanMappings(pid, wanted);
    }
  }
  return undefined;
}

/** False if a descriptor went away meanwhile: it may have moved to another number. */
function scanDescriptors(pid: number, wanted: Map<string, number[]>): boolean {
  let steady = true;
  for (const fd of numbersIn(`${pid}/fd`)) {
    const target = orNothing(() => fs.readlinkSync(`/proc/${pid}/fd/${fd}`, 'latin1'));
    const writers = target === undefined ? undefined : wanted.get(target);
    const info = writers && readProc(`${pid}/fdinfo/${fd}`);
    const flags = Number.parseInt(/^flags:\s*(\d+)/m.exec(info ?? '')?.[1] ?? '0', 8);
    if (flags & O_ACCMODE) writers?.push(pid);
    steady &&= target !== undefined && (!writers || info !== undefined);
  }
  // Our own listing always shows the descriptor that it was read through.
  return steady || pid === process.pid || !mayLookInto(pid);
}

function mayLookInto(pid: number): boolean {
  return orNothing(() => fs.readlinkSync(`/proc/${pid}/cwd`)) !== undefined;
}

function scanMappings(pid: number, wanted: Map<string, number[]>): void {
  const maps = orNothing(() => fs.readFileSync(`/proc/${pid}/maps`, 'latin1')) ?? '';
  for (const [, path] of maps.matchAll(/^\S+ .w.s \S+ \S+ \S+ +(\/.*)$/gm)) {
    wanted.get(path?.replaceAll('\\012', '\n') ?? '')?.push(pid);
  }
}
