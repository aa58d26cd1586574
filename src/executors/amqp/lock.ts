// flock, which the kernel gives up when the last process that has the descriptor is gone.
import fs from 'node:fs';
import { constants } from 'node:os';
import { JobFailure } from '../../engine/job.js';
import { addon, describeErrno } from '../../server/addon.js';

/** The descriptor that holds the lock, unless another has it. NFS locks only what is open for writing. */
export function tryLock(file: string, flags: 'a' | 'r+'): number | undefined {
  const fd = fs.openSync(file, flags);
  const result = addon().tryLock(fd);
  if (result === 0) return fd;
  fs.closeSync(fd);
  if (result === -constants.errno.EWOULDBLOCK) return undefined;
  throw new JobFailure(
    `cannot lock ${file} (${describeErrno(result)}); use a file system that has flock`,
  );
}

/** The look itself takes the lock for a moment, so one that is free may seem held to another. */
export function isLocked(file: string): boolean {
  try {
    const fd = tryLock(file, 'r+');
    if (fd !== undefined) fs.closeSync(fd);
    return fd === undefined;
  } catch (error) {
    if (['ENOENT', 'ESTALE'].includes(String((error as NodeJS.ErrnoException).code))) return false;
    throw error;
  }
}
