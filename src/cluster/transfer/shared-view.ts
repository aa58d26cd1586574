// On a shared file system: gets this node's caches to show what another node has done.
import fs from 'node:fs';
import { parentOf } from '../../coordinator/index.js';
import { addon } from '../../server/addon.js';
import type { Disk } from '../../server/disk.js';
import type { Ending, Stamp } from '../messages.js';
import { freshStat, poll } from './files.js';
import { followingOf, type Task } from './task.js';

/** For caches that cannot be made to look again. NFS keeps attributes for 60 s at most by default. */
const PATIENCE_MS = 75_000;
/** The kernel drops no page that begins before the offset, and a page may be this large. */
const LARGEST_PAGE = 2 * 1024 * 1024;

type Check = (stats: fs.Stats | undefined) => boolean;

/** A cached "no such file" lasts while its directory seems unchanged. */
function lookAfresh(disk: Disk, path: string): fs.Stats | undefined {
  if (path !== '') lookAfresh(disk, parentOf(path));
  return freshStat(disk, path);
}

async function awaitView(
  { order, places, signal }: Task,
  check: Check,
  wanted: string,
): Promise<void> {
  const deadline = performance.now() + PATIENCE_MS;
  await poll(() => {
    if (check(lookAfresh(places.disk, order.path))) return true;
    if (performance.now() < deadline) return false;
    throw new Error(
      `the shared file system has not shown ${wanted} there in ${PATIENCE_MS / 1000} s`,
    );
  }, signal);
}

/** What has changed since the stamp may be of any size. */
function shows({ size, changedMs }: Stamp, isWhole: boolean): Check {
  return (stats) => {
    if (!stats?.isFile() || stats.ctimeMs < changedMs) return false;
    return isWhole ? stats.size === size || stats.ctimeMs > changedMs : stats.size >= size;
  };
}

/** Pages from before the run, or read ahead while they were holes, would be served again. */
function dropPages({ order, places }: Task, from: number): void {
  const { O_RDONLY, O_NOFOLLOW, O_NONBLOCK } = fs.constants;
  const fd = fs.openSync(places.disk.absolute(order.path), O_RDONLY | O_NOFOLLOW | O_NONBLOCK);
  addon().dropCachedBytes(fd, from - (from % LARGEST_PAGE));
  fs.closeSync(fd);
}

export async function refreshView(task: Task): Promise<Ending | undefined> {
  const { order, places, fetcher, signal } = task;
  const { path, kind, want } = order;
  // The name may have been taken again meanwhile, so there is nothing to wait for.
  if (kind === 'gone') return void lookAfresh(places.disk, path);
  if (want === 'name') {
    const isThere: Check = (stats) => !!stats && (kind !== 'link' || stats.isSymbolicLink());
    return void (await awaitView(task, isThere, 'it'));
  }
  if (want === 'stream') return follow(task);
  const following = followingOf(task);
  const ending = order.stamp
    ? undefined
    : await fetcher.fetch(order, { offset: () => 0, take: () => undefined }, signal);
  const stamp = order.stamp ?? ending?.stamp ?? { size: 0, changedMs: 0 };
  await awaitView(task, shows(stamp, true), `its ${stamp.size} bytes`);
  dropPages(task, following?.length ?? 0);
  return ending;
}

async function follow(task: Task): Promise<never> {
  const { order, fetcher, signal, onStreaming } = task;
  const following = followingOf(task);
  let length = following?.length ?? 0;
  let latest: Stamp | undefined;
  let wake = (): void => undefined;
  const fetching = fetcher.fetch(
    order,
    {
      offset: () => length,
      take: (part) => {
        if (part.type === 'grew') latest = part.stamp;
        wake();
      },
    },
    signal,
  );
  let failure: Error | undefined;
  fetching.catch((error: Error) => {
    failure = error;
    wake();
  });
  for (;;) {
    if (!latest && !failure) await new Promise<void>((resolve) => (wake = resolve));
    if (failure) throw failure;
    const stamp = latest;
    latest = undefined;
    if (!stamp) continue;
    await awaitView(task, shows(stamp, false), `${stamp.size} bytes of it`);
    dropPages(task, length);
    following?.advance((length = Math.max(length, stamp.size)));
    onStreaming();
  }
}
