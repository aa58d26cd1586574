// The init container of a streamed step: `streaming-init.js DESTINATION`, with the step's CAPIO_
// variables. It brings the shim in, and stops a pod in which the shim would give wrong bytes.
import fs from 'node:fs';
import path from 'node:path';
import { Client } from '../../client/index.js';
import type { Status } from '../../protocol/control.js';
import { nativeFile, SHIM_FILE } from '../../protocol/native.js';
import { runtimeDirectory } from '../../protocol/runtime.js';
import { orNothing } from '../../system/or-nothing.js';
import { numbersIn } from '../../system/procfs.js';

/** A daemon that has not found its lead keeps our question for as long as that takes. */
const JOIN_MS = 120_000;

const {
  CAPIO_DIR: dir = '',
  CAPIO_WORKFLOW_NAME: workflow,
  CAPIO_APP_NAME: step = '',
  CAPIO_INSTANCE: instance = '',
} = process.env;

function refuse(reason: string): never {
  process.stderr.write(`capio: step "${step}" cannot stream in this pod: ${reason}\n`);
  process.exit(1);
}

/**
 * The daemon finds open files and dead writers in /proc. If we can look into it under the id that
 * it has for itself, it can look into us. The id alone proves nothing: every container has a 1.
 */
function seesDaemon({ pid }: Status): boolean {
  const runtime = `${fs.realpathSync(runtimeDirectory(dir, workflow))}/`;
  return numbersIn(`${pid}/fd`).some((fd) =>
    orNothing(() => fs.readlinkSync(`/proc/${pid}/fd/${fd}`))?.startsWith(runtime),
  );
}

/** Not by device, which may differ between two mounts of one volume. */
function hasDaemonsDirectory({ pid }: Status): boolean {
  const [ours, theirs] = [dir, `/proc/${pid}/root${dir}`].map((one) =>
    orNothing(() => fs.statSync(one, { bigint: true })),
  );
  return !!ours && ours.ino === theirs?.ino && ours.birthtimeNs === theirs.birthtimeNs;
}

function faultOf(status: Status, instances: readonly string[]): string | undefined {
  if (!instances.some((id) => id.endsWith(instance)))
    return "its node's daemon does not serve the run that made the pod; run hflow beside one of the daemons, as deploy/hflow.yaml does, and delete the Jobs of earlier runs";
  if (instances.length > 1)
    return 'another pod has begun it, and its readers cannot go back; use `hflow recover`';
  if (!seesDaemon(status))
    return "it cannot look into its node's daemon in /proc; give both pods hostPID: true, and the same user, group and SELinux level";
  if (!hasDaemonsDirectory(status))
    return `its ${dir} is not that of its node's daemon; mount the same volume at the same path in both`;
  return status.cluster?.directory === 'node-local'
    ? `the nodes do not share ${dir}; put the workflow on a ReadWriteMany volume`
    : undefined;
}

async function prepare(destination: string): Promise<void> {
  const client = new Client({ dir, workflow });
  const instances = await client.instances(step).catch((error: Error) => {
    if (!error.message.startsWith('no daemon')) throw error;
    return refuse(
      `no daemon of user ${process.getuid?.()} serves workflow "${workflow}" in ${dir} on its node; start them as deploy/daemons.yaml does, or use --no-capio`,
    );
  });
  const fault = faultOf(await client.status(), instances);
  if (fault !== undefined) refuse(fault);
  const built = path.dirname(nativeFile(SHIM_FILE));
  for (const file of [SHIM_FILE, 'capio-hold', 'capio-pod'])
    fs.copyFileSync(path.join(built, file), path.join(destination, file));
}

const unjoined = "its node's daemon has not joined the others; see that daemon's log";
setTimeout(refuse, JOIN_MS, unjoined).unref();
await prepare(process.argv[2] ?? '.').catch((error: Error) => refuse(error.message));
