// The process that records a run: `main.js DIR WORKFLOW`, forked with a channel to its parent.
// It is apart from the parent, where a workflow's function may keep the event loop for minutes.
import fs from 'node:fs';
import nodePath from 'node:path';
import { isWithin } from '../../coordinator/index.js';
import { ALWAYS_EXCLUDED } from '../../language/exclusions.js';
import type { RecorderReply, RecorderRequest } from '../../protocol/recording.js';
import { PAGE_FILE, SOCKET_FILE } from '../../protocol/runtime.js';
import { decodeRequest, encodeReply } from '../../protocol/shim.js';
import { orNothing } from '../../system/or-nothing.js';
import { leaveShim } from '../addon.js';
import { Disk } from '../disk.js';
import { Endpoint, type Peer } from '../endpoint.js';
import { DaemonStartError } from '../errors.js';
import { Page } from '../page.js';
import { RuntimeDirectory } from '../runtime-directory.js';
import { DiskChanges } from './disk-changes.js';
import { Recorder } from './recorder.js';
import { Usage } from './usage.js';

const NOT_A_DAEMON = JSON.stringify({ ok: false, error: 'a run is being recorded here, to learn' });

function answer(reply: RecorderReply): void {
  process.send?.(reply);
}

/** Steps inherit the parent's output, which may go to a file in DIR that is no part of the workflow. */
function ignoring(dir: string): (path: string) => boolean {
  const outputs = [1, 2].map((fd) => orNothing(() => fs.readlinkSync(`/proc/self/fd/${fd}`)));
  const logs = new Set(outputs.map((file) => nodePath.relative(dir, file ?? '/')));
  return (path) => logs.has(path) || ALWAYS_EXCLUDED.test(path);
}

/** So that the files in a directory such as `out -> /scratch/out` have names in DIR. */
function publishLinks(links: readonly string[], dir: string, page: Page): void {
  for (const link of links) {
    const real = orNothing(() => fs.realpathSync(nodePath.join(dir, link)));
    if (real === undefined || isWithin(real, dir) || isWithin(dir, real)) continue;
    if (!fs.statSync(real).isDirectory() || page.addRoot(real, link)) continue;
    throw new DaemonStartError(
      `${dir} has more than 32 links to directories outside it; link a directory above them instead`,
    );
  }
}

async function record(dir: string, workflow: string): Promise<void> {
  leaveShim();
  const runtime = new RuntimeDirectory(dir, workflow);
  process.on('exit', () => runtime.remove());
  runtime.clear();
  const [disk, usage, isIgnored] = [new Disk(dir), new Usage(), ignoring(dir)];
  const page = new Page(runtime.file(PAGE_FILE), process.pid);
  const changes = new DiskChanges(disk, isIgnored);
  publishLinks(changes.links, dir, page);
  const recorder = new Recorder(disk, page, usage, isIgnored);

  const endpoint = new Endpoint(runtime.file(SOCKET_FILE));
  await endpoint.bind();
  void endpoint.serve((peer: Peer, [message]: Buffer[]) => {
    const request = message && orNothing(() => decodeRequest(message));
    if (!request) return endpoint.send(peer, NOT_A_DAEMON);
    const reply = recorder.serve(request);
    if (reply) endpoint.send(peer, encodeReply(request.id, reply));
  });
  process.on('message', (request: RecorderRequest) => {
    recorder.settle();
    if (request.op === 'step_ended') changes.attributeTo(request.step, usage);
    const { paths, sweeps } = usage;
    answer(request.op === 'finish' ? { observations: { paths, sweeps } } : {});
  });
}

process.on('disconnect', () => process.exit());
const [dir = '', workflow = ''] = process.argv.slice(2);
try {
  await record(dir, workflow);
  answer({});
} catch (error) {
  if (!(error instanceof DaemonStartError)) throw error;
  answer({ error: error.message });
}
