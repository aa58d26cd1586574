// Where a cluster's daemon keeps its state, and whether it carries on from what is there.
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { shown } from '../coordinator/index.js';
import type { Workflow } from '../language/model.js';
import { DaemonStartError } from '../server/errors.js';
import { Disk } from '../server/disk.js';
import { type JournalContent, readJournal } from '../server/journal.js';
import { salvageMemoryFiles } from '../server/memory-links.js';
import type { DaemonOptions } from '../server/parts.js';
import { isAlive } from '../server/processes.js';
import { freshRun, otherConfig, schedulerJob } from '../server/recovery.js';
import {
  AlreadyServed,
  RuntimeDirectory,
  runtimeDirectoryOf,
} from '../server/runtime-directory.js';
import { orNothing } from '../system/or-nothing.js';
import type { Input } from './lead/decider.js';
import { Dialer } from './link/dialer.js';
import type { Network } from './link/network.js';
import type { Membership } from './membership.js';
import type { Purpose } from './messages.js';
import { SET_ASIDE } from './own-names.js';
import type { NodeRecord } from './node/node-ledger.js';
import { partialIn } from './transfer/partial-copies.js';
import { reasonOf } from './transfer/files.js';
import { Places } from './transfer/places.js';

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

export function runIn({ records }: JournalContent<NodeRecord>): number | undefined {
  return records.findLast((item) => item.type === 'run')?.run;
}

/**
 * Clears away a killed daemon's run. Its unfinished copies would be taken for whole files. They are
 * not deleted, since someone may have made them whole meanwhile.
 */
function discardRun(runtime: RuntimeDirectory, { workflow, dir, logger }: DaemonOptions): void {
  const disk = new Disk(dir);
  const journal = orNothing(() => readJournal<NodeRecord>(runtime.file(NODE_JOURNAL)));
  const places = new Places(disk, workflow);
  for (const path of partialIn(journal?.records ?? [])) {
    if (!places.existing(path) || disk.kindOf(path) !== 'file') continue;
    const what = `${shown(path)}, which a killed daemon had not finished copying`;
    try {
      places.setAside(path);
    } catch (error) {
      throw new DaemonStartError(`cannot move ${what} (${reasonOf(error)}); remove it`);
    }
    logger?.warn(`moved ${what}, to ${SET_ASIDE}`);
  }
  salvageMemoryFiles(runtime.realPath, disk);
  runtime.clear(OCCUPANT_FILE);
}

/**
 * Several nodes of a cluster may be one host with one directory, as in a trial of Slurm. The steps
 * there all use the daemon that came first.
 */
export async function claimRuntime(
  options: DaemonOptions,
  membership: Membership,
): Promise<RuntimeDirectory> {
  const [dir, workflow] = [options.dir, options.workflow.name];
  const own = occupancy(membership);
  const file = join(runtimeDirectoryOf(dir, workflow), OCCUPANT_FILE);
  for (const deadline = performance.now() + NEIGHBOUR_MS; ; await sleep(20)) {
    const other = orNothing(() => JSON.parse(fs.readFileSync(file, 'utf8')) as typeof own);
    const isNeighbour = other?.cluster === own.cluster && other.node !== own.node;
    const aside = (): RuntimeDirectory => new RuntimeDirectory(dir, workflow, own.node);
    if (isNeighbour && fs.existsSync(runtimeDirectoryOf(dir, workflow, own.node))) return aside();
    try {
      const runtime = new RuntimeDirectory(dir, workflow);
      // What a killed daemon of another name has left is no run of this one's.
      if (other && other.node !== own.node) discardRun(runtime, options);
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

/** Their last addresses. One that the lead gave up may have outlived it. */
function othersIn({ records }: JournalContent<NodeRecord>, self: string): string[] {
  const addresses = new Map<string, string>();
  for (const record of records) {
    for (const { node, rank, address } of record.type === 'received'
      ? (record.batch.peers ?? [])
      : [])
      if (rank > 0 && node !== self && address !== undefined) addresses.set(node, address);
  }
  return [...addresses.values()];
}

/**
 * Whether the lead still counts on this life of the node or, if it is silent, another node is still
 * in the run. That one may need the files that are at home here.
 */
async function goesOn(
  network: Network,
  lead: string,
  journal: JournalContent<NodeRecord>,
): Promise<boolean> {
  const others = othersIn(journal, network.node);
  const purpose: Purpose = { purpose: 'inquire', life: journal.header.run };
  const dialers: Dialer<never, never>[] = [];
  const answer = await new Promise<boolean>((resolve) => {
    const ignore = (): void => undefined;
    const caller = {
      welcomed: () => resolve(true),
      received: ignore,
      refused: ignore,
      silent: ignore,
    };
    const silent = (forMs: number): void => {
      if (forMs >= network.lostAfterMs) return resolve(false);
      // Only the lead can say that a new run has begun, so it is given a start.
      if (forMs < network.lostAfterMs / 2) return;
      const asking = { ...caller, purpose: () => ({ ...purpose, run: runIn(journal) }) };
      for (const address of others.splice(0)) dialers.push(new Dialer(network, address, asking));
    };
    const asking = { ...caller, purpose: () => purpose, refused: () => resolve(false), silent };
    dialers.push(new Dialer(network, lead, asking, true));
  });
  for (const dialer of dialers) dialer.close();
  return answer;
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
  const { config, job } = node.header;
  if (config !== workflow.fingerprint && survivor !== undefined) throw otherConfig(survivor);
  if (config !== workflow.fingerprint || (survivor === undefined && job !== schedulerJob()))
    return undefined;
  if (address === undefined) {
    const lead = readJournal<Input>(runtime.file(LEAD_JOURNAL));
    return lead && { node, lead };
  }
  // Live steps cannot wait for the answer, and have no use for a new run.
  return survivor !== undefined || (await goesOn(network, address, node)) ? { node } : undefined;
}

export async function journalsFor(
  runtime: RuntimeDirectory,
  options: DaemonOptions,
  membership: Membership,
  network: Network,
): Promise<Journals> {
  const { workflow, resume } = options;
  const kept = resume ? await keptJournals(runtime, workflow, membership, network) : undefined;
  if (kept) return kept;
  discardRun(runtime, options);
  return {
    node: freshRun(workflow),
    lead: membership.lead === undefined ? freshRun(workflow) : undefined,
  };
}
