// Tries what a daemon asks of the kernel, through the daemon's own parts.
import fs from 'node:fs';
import path from 'node:path';
import { PAGE_FILE } from '../protocol/runtime.js';
import { addon, describeErrno } from '../server/addon.js';
import { Page } from '../server/page.js';
import { RuntimeDirectory } from '../server/runtime-directory.js';
import { hasWritersByLease, leaseQuality } from '../server/writers.js';
import { broken, type Finding, messageOf, ok, warning } from './doctor-finding.js';

const TMPFS = 0x01021994;
/** What Docker gives a container unless told otherwise, less a little in use. */
const AMPLE_MIB = 60;

export function checkSharedMemory(dir: string): Finding {
  const subject = 'shared memory';
  const move = 'set CAPIO_RUNTIME_DIR to a directory on a tmpfs';
  let runtime: RuntimeDirectory | undefined;
  try {
    runtime = new RuntimeDirectory(dir, 'doctor');
    const base = path.dirname(runtime.path);
    const { type, bavail, bsize } = fs.statfsSync(base);
    new Page(runtime.file(PAGE_FILE), 1).close();
    const freeMib = Math.floor((bavail * bsize) / 2 ** 20);
    const text = `${base}, with ${freeMib} MiB free`;
    if (type !== TMPFS) return warning(subject, `${text}, is not in RAM`, move);
    if (freeMib >= AMPLE_MIB) return ok(subject, text);
    const fix = `make room there (--shm-size for Docker), or ${move}`;
    return warning(subject, `${text}, has little room for the journal and for memory files`, fix);
  } catch (error) {
    const [text = '', fix = move] = messageOf(error).split(/; (?=set |remove )/);
    return broken(subject, text, fix);
  } finally {
    runtime?.remove();
  }
}

/** `file` is ours, and nobody has it open. */
export function checkLeases(file: string): Finding {
  const subject = 'leases';
  const instead = 'so each close costs a scan of /proc';
  if (leaseQuality(path.dirname(file)) === 'none') {
    const fix = 'use a directory on ext4, XFS, Btrfs or tmpfs, and leave CAPIO_LEASES unset';
    return warning(subject, `they are not used in this directory, ${instead}`, fix);
  }
  if (hasWritersByLease(file) === false) return ok(subject, 'they tell of writers');
  return warning(subject, `the kernel gives none, ${instead}`, 'sysctl fs.leases-enable=1');
}

export function checkInotify(file: string): Finding {
  const subject = 'inotify';
  const lack = (what: string, errno: number): Finding =>
    warning(
      subject,
      `no more ${what} (${describeErrno(errno)}), so a close is seen up to 0.1 s late`,
      `raise fs.inotify.max_user_${what} with sysctl, or end a program that holds many`,
    );
  const fd = addon().openInotify();
  if (fd < 0) return lack('instances', fd);
  const watch = addon().watchCloses(fd, Buffer.from(file));
  fs.closeSync(fd);
  return watch < 0 ? lack('watches', watch) : ok(subject, 'it tells of closes');
}

export function checkPidfd(): Finding {
  const subject = 'pidfd';
  const fd = addon().openPidfd(process.pid);
  if (fd < 0) {
    const fix = "use Linux 5.3 or later, and allow pidfd_open in a container's seccomp profile";
    return warning(subject, `${describeErrno(fd)}, so the daemon polls for deaths`, fix);
  }
  fs.closeSync(fd);
  return ok(subject, 'it tells of deaths');
}
