// The types of native/addon. A function that can fail returns -errno.
import { createRequire } from 'node:module';
import { getSystemErrorMap } from 'node:util';
import { nativeFile } from '../protocol/native.js';

export type Mapping = { readonly brand: 'mapping' };
export type Poller = { readonly brand: 'poller' };

interface Addon {
  reservePage(fd: number, slots: number): number;
  mapPage(fd: number, run: number): Mapping | number;
  unmapPage(page: Mapping): number;
  addRoot(page: Mapping, real: Buffer, name: Buffer): number;
  setKnown(page: Mapping, name: Buffer, known: number): number;
  forgetKnown(page: Mapping, known: number): void;
  getCell(page: Mapping, cell: number): number;
  resetCell(page: Mapping, cell: number): void;
  resetSlot(page: Mapping, slot: number): void;
  setSlotState(page: Mapping, slot: number, state: number): void;
  markWritten(page: Mapping, slot: number, length: number): void;
  getWritten(page: Mapping, slot: number, size: number): number;
  raiseReadMark(page: Mapping, slot: number, length: number): number;
  doubtSlot(page: Mapping, slot: number): void;
  freezeSlot(page: Mapping, slot: number, written: number): void;
  noteReadWriteReader(page: Mapping, slot: number): void;
  getSlotMarks(page: Mapping, slot: number): number;
  getClaimants(page: Mapping, slot: number): number[];
  removeClaim(page: Mapping, slot: number, pid: number): void;

  hasWriters(path: Buffer): number;
  revalidate(path: Buffer): number;
  dropCachedBytes(fd: number, from: number): number;
  giveName(fd: number, path: Buffer): number;
  openInotify(): number;
  watchCloses(inotify: number, path: Buffer): number;
  unwatchCloses(inotify: number, watch: number): number;
  openPidfd(pid: number): number;
  tryLock(fd: number): number;
  leaveShim(): number;
  startPolling(fd: number, onReadable: () => void): Poller | number;
  stopPolling(poller: Poller): void;
}

let loaded: Addon | undefined;

export function addon(): Addon {
  return (loaded ??= createRequire(import.meta.url)(nativeFile('capio_addon.node')) as Addon);
}

/** Under a preloaded shim, the daemon's own file calls would wait for the daemon. */
export function leaveShim(): void {
  addon().leaveShim();
}

export function describeErrno(errno: number): string {
  return getSystemErrorMap().get(-Math.abs(errno))?.[1] ?? `error ${Math.abs(errno)}`;
}
