// The types of native/addon. A function that can fail returns -errno.
import { createRequire } from 'node:module';
import { getSystemErrorMap } from 'node:util';
import { encodeName } from '../protocol/names.js';
import { nativeFile } from '../protocol/native.js';

export type Mapping = { readonly brand: 'mapping' };
/** As `nativeName` gives it. */
type Name = string | Buffer;
export type Poller = { readonly brand: 'poller' };

interface Addon {
  reservePage(fd: number, slots: number): number;
  mapPage(fd: number, run: number): Mapping | number;
  unmapPage(page: Mapping): number;
  addRoot(page: Mapping, real: Buffer, name: Buffer): number;
  setKnown(page: Mapping, name: Name, known: number): number;
  reserveName(page: Mapping, name: Name): void;
  forgetKnown(page: Mapping, known: number): void;
  getCell(page: Mapping, cell: number): number;
  resetCell(page: Mapping, cell: number): void;
  resetSlot(page: Mapping, slot: number): void;
  setSlotState(page: Mapping, slot: number, state: number): void;
  markWritten(page: Mapping, slot: number, length: number): void;
  getWritten(page: Mapping, slot: number, size: number): number;
  raiseReadMark(page: Mapping, slot: number, length: number): number;
  doubtSlot(page: Mapping, slot: number): void;
  wakeSlot(page: Mapping, slot: number): void;
  freezeSlot(page: Mapping, slot: number, written: number): void;
  noteReadWriteReader(page: Mapping, slot: number): void;
  getSlotMarks(page: Mapping, slot: number): number;
  getClaimants(page: Mapping, slot: number): number[];
  removeClaim(page: Mapping, slot: number, pid: number): void;

  openPermit(
    page: Mapping,
    permit: number,
    step: Buffer,
    prefix: Buffer,
    suffix: Buffer,
    numbered: number,
    files: number,
  ): number;
  closePermit(page: Mapping, permit: number): void;
  closePermitsInFile(fd: number): number;
  offerTicket(page: Mapping, ticket: number, slot: number): void;
  retireTicket(page: Mapping, ticket: number): void;
  voidUnfinishedTickets(page: Mapping): void;
  uncollectTickets(page: Mapping): void;
  collectTickets(page: Mapping, into: Buffer): number;
  setDaemonSleeps(page: Mapping, sleeps: number): void;

  hasWriters(path: Name): number;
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

/** The addon takes a short, well-formed text as it is, which spares a Buffer. */
export function nativeName(name: string): Name {
  return name.length < 1024 && !/[\ud800-\udfff]/.test(name) ? name : encodeName(name);
}

/** Under a preloaded shim, the daemon's own file calls would wait for the daemon. */
export function leaveShim(): void {
  addon().leaveShim();
}

export function describeErrno(errno: number): string {
  return getSystemErrorMap().get(-Math.abs(errno))?.[1] ?? `error ${Math.abs(errno)}`;
}
