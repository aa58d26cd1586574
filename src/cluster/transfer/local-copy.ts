// Between node-local directories: this node's copy of what another has made.
import { randomUUID } from 'node:crypto';
import fs from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { crc32 } from 'node:zlib';
import { childOf, parentOf, shown } from '../../coordinator/index.js';
import { encodeName } from '../../protocol/names.js';
import { addon, describeErrno } from '../../server/addon.js';
import { orNothing } from '../../system/or-nothing.js';
import type { Ending } from '../messages.js';
import { checksumOf } from './files.js';
import { followingOf, type Task } from './task.js';

const { O_RDWR, O_CREAT, O_NOFOLLOW, O_NONBLOCK } = fs.constants;
/** Node lacks it. The same on x86-64 and aarch64, but for O_DIRECTORY. */
const O_TMPFILE = 0o20000000 | fs.constants.O_DIRECTORY;
const PERMISSIONS = 0o777;
const OWN_ACCESS = 0o600;

export async function bringCopy(task: Task): Promise<Ending | undefined> {
  const { order, places, fetcher, signal } = task;
  const { path, kind, want, inPlace } = order;
  if (kind === 'directory') return void places.makeDirectory(path);
  places.checkIsOwn(path);
  if (kind === 'gone' && order.how) places.empty({ path, how: order.how });
  if (kind === 'gone') return void places.clear(path);
  if (kind === 'link') {
    const { target } = await fetcher.fetch(
      order,
      { offset: () => 0, take: () => undefined },
      signal,
    );
    if (target === undefined) throw new Error('it is no longer a link');
    places.clear(path);
    return void fs.symlinkSync(encodeName(target), places.prepared(path));
  }
  const place = places.prepared(path);
  const unnamed =
    inPlace || want === 'name' || want === 'stream' ? undefined : await openUnnamed(task);
  if (unnamed) return fillUnnamed(task, unnamed, place);
  task.onPartial();
  const stats = inPlace ? places.disk.stat(path) : undefined;
  if (!stats?.isFile()) places.clear(path);
  else if (!(stats.mode & 0o200)) orNothing(() => fs.chmodSync(place, stats.mode | OWN_ACCESS));
  if (order.continues && !stats?.isFile())
    throw new Error("its copy was removed out of the shim's sight");
  signal.throwIfAborted();
  fs.closeSync(fs.openSync(place, O_RDWR | O_CREAT | O_NOFOLLOW | O_NONBLOCK, 0o666));
  if (want === 'name') return undefined;
  const file = await open(place, O_RDWR | O_NOFOLLOW);
  try {
    signal.throwIfAborted();
    return await fill(task, file);
  } finally {
    await file.close();
  }
}

/** Undefined on a file system that cannot. */
function openUnnamed({ order, places }: Task): Promise<FileHandle | undefined> {
  return open(places.disk.absolute(parentOf(order.path)), O_RDWR | O_TMPFILE, OWN_ACCESS).catch(
    () => undefined,
  );
}

/** Nobody sees the copy until it is whole: neither one who was let at the old file, nor a later run. */
async function fillUnnamed(task: Task, file: FileHandle, place: Buffer): Promise<Ending> {
  const { order, places, signal } = task;
  try {
    const ending = await fill(task, file);
    signal.throwIfAborted();
    const found = places.disk.kindOf(order.path);
    if (found === 'directory') places.clear(order.path);
    const isTaken = found !== undefined && found !== 'directory';
    const name = isTaken
      ? places.disk.absolute(childOf(parentOf(order.path), `.capio-${randomUUID()}`))
      : place;
    const error = addon().giveName(file.fd, name);
    if (error < 0) throw new Error(describeErrno(error));
    if (isTaken) fs.renameSync(name, place);
    return ending;
  } finally {
    await file.close();
  }
}

async function fill(task: Task, file: FileHandle): Promise<Ending> {
  const { order, fetcher, signal, onStreaming } = task;
  const following = followingOf(task);
  let offset = following?.length ?? 0;
  let earlier = Promise.resolve(0);
  let rest = 0;
  if (following?.length === 0) fs.ftruncateSync(file.fd, 0);
  const ending = await fetcher.fetch(
    order,
    {
      offset: () => {
        rest = 0;
        if (order.want !== 'stream') (earlier = checksumOf(file, offset)).catch(() => undefined);
        return offset;
      },
      take: (part, bytes) => {
        if (part.type === 'began') {
          fs.fchmodSync(file.fd, part.mode & PERMISSIONS);
          onStreaming();
        }
        if (!bytes) return;
        for (let done = 0; done < bytes.length;)
          done += fs.writeSync(file.fd, bytes, done, bytes.length - done, offset + done);
        offset += bytes.length;
        if (order.want !== 'stream') rest = crc32(bytes, rest);
        following?.advance(offset);
      },
    },
    signal,
  );
  const { stamp, checksums, mode, modifiedMs } = ending;
  if (stamp.size !== offset || checksums?.[0] !== (await earlier) || checksums[1] !== rest) {
    throw new Error(
      `the copy's checksum is not the file's; if its producer overwrites bytes, give ${shown(order.path)} "mode": "update"`,
    );
  }
  fs.ftruncateSync(file.fd, offset);
  fs.fchmodSync(file.fd, mode & PERMISSIONS);
  fs.futimesSync(file.fd, Date.now() / 1000, modifiedMs / 1000);
  return ending;
}
