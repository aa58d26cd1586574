// Where a cluster's daemon keeps its state, and whether it carries on from what is there.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Workflow } from '../../language/model.js';
import { Disk } from '../../server/disk.js';
import { type JournalContent, readJournal } from '../../server/journal.js';
import { salvageMemoryFiles } from '../../server/memory-links.js';
import { isAlive } from '../../server/processes.js';
import { freshRun, otherConfig, schedulerJob } from '../../server/recovery.js';
import {
  AlreadyServed,
  RuntimeDirectory,
  runtimeDirectoryOf,
} from '../../server/runtime-directory.js';
import { orNothing } from '../../system/or-nothing.js';
import type { Input } from '../lead/decider.js';
import type { Network } from '../link/network.js';
import type { Membership } from '../membership.js';
import { isAwaited } from './lead-link.js';
import type { NodeRecord } from './node-ledger.js';

export const NODE_JOURNAL = 'node-journal';
export const LEAD_JOURNAL = 'lead-journal';
const OCCUPANT_FILE = 'occupant';
/** A neighbour that has just taken the lock has yet to write its name. */
const NEIGHBOUR_MS = 2000;

export interface Journals {
  readonly node: JournalContent<NodeRecord>;
  /** On the lead. */
  readonly lead?: JournalContent<Input>;
}

function occupancy({ key, size, node }: Membership): { cluster: string; node: string } {
  return { cluster: createHash('sha256').update(`${size} ${key.publicKey}`).digest('hex'), node };
}

/**
 * Several nodes of a cluster may be one host with one directory, as in a trial of Slurm. The steps
 * there all use the daemon that came first.
 */
export async function claimRuntime(
  dir: string,
  workflow: string,
  membership: Membership,
): Promise<RuntimeDirectory> {
  const own = occupancy(membership);
  const file = path.join(runtimeDirectoryOf(dir, workflow), OCCUPANT_FILE);
  for (const deadline = performance.now() + NEIGHBOUR_MS; ; await sleep(20)) {
    const other = orNothing(() => JSON.parse(fs.readFileSync(file, 'utf8')) as typeof own);
    const isNeighbour = other?.cluster === own.cluster && other.node !== own.node;
    const aside = (): RuntimeDirectory => new RuntimeDirectory(dir, workflow, own.node);
    if (isNeighbour && fs.existsSync(runtimeDirectoryOf(dir, workflow, own.node))) return aside();
    try {
      const runtime = new RuntimeDirectory(dir, workflow);
      // What a killed daemon of another name has left is no run of this one's.
      if (other && other.node !== own.node) runtime.clear();
      fs.writeFileSync(file, JSON.stringify(own));
      return runtime;
    } catch (error) {
      if (!(error instanceof AlreadyServed)) throw error;
      if (isNeighbour) return aside();
      if (performance.now() > deadline) throw error;
    }
  }
}

function survivorIn({ records }: JournalContent<NodeRecord>): number | undefined {
  const pids = records.flatMap((record) => (record.type === 'process' ? record.pid : []));
  return pids.find(isAlive);
}

async function keptJournals(
  runtime: RuntimeDirectory,
  workflow: Workflow,
  { lead: address }: Membership,
  network: Network,
): Promise<Journals | undefined> {
  const node = readJournal<NodeRecord>(runtime.file(NODE_JOURNAL));
  if (!node) return undefined;
  const survivor = survivorIn(node);
  const { config, job, run: life } = node.header;
  if (config !== workflow.fingerprint && survivor !== undefined) throw otherConfig(survivor);
  if (config !== workflow.fingerprint || (survivor === undefined && job !== schedulerJob()))
    return undefined;
  if (address === undefined) {
    const lead = readJournal<Input>(runtime.file(LEAD_JOURNAL));
    return lead && { node, lead };
  }
  // Live steps cannot wait for the answer, and have no use for a new run.
  return survivor !== undefined || (await isAwaited(network, address, life)) ? { node } : undefined;
}

export async function journalsFor(
  runtime: RuntimeDirectory,
  {
    workflow,
    dir,
    resume,
  }: { readonly workflow: Workflow; readonly dir: string; readonly resume?: boolean },
  membership: Membership,
  network: Network,
): Promise<Journals> {
  const kept = resume ? await keptJournals(runtime, workflow, membership, network) : undefined;
  if (kept) return kept;
  salvageMemoryFiles(runtime.realPath, new Disk(dir));
  runtime.clear(OCCUPANT_FILE);
  return {
    node: freshRun(workflow),
    lead: membership.lead === undefined ? freshRun(workflow) : undefined,
  };
}
