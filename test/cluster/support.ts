import fs from 'node:fs';
import path from 'node:path';
import { expect } from 'vitest';
import type { Running } from '../support/cli.js';
import { Cluster, type ClusterNode, type Kind } from '../support/cluster.js';
import { signalWaits } from '../support/workflow.js';

export interface Setting {
  readonly kind?: Kind;
  readonly size?: number;
  readonly prepare?: string;
  /** In seconds. */
  readonly lostAfter?: number;
}

/** Daemons that have all joined, and whose waits become signals. */
export async function running(config: object, setting: Setting = {}): Promise<Cluster> {
  const { kind = 'node-local', size, prepare, lostAfter = 60 } = setting;
  const cluster = await Cluster.boot(config, { kind, size, prepare });
  await cluster.up({ flags: ['--lost-after', String(lostAfter)] });
  signalWaits(cluster);
  return cluster;
}

/** The others lose the lead after `lostAfter` seconds, but it is slow to give them up. */
export async function upWithPatientLead({ nodes }: Cluster, lostAfter: number): Promise<void> {
  await nodes[0].up({ flags: ['--lost-after', '60'] });
  const flags = ['--lost-after', String(lostAfter)];
  await Promise.all(nodes.slice(1).map((node) => node.up({ flags })));
}

/** Returns what each has printed. */
export async function endWell(...steps: Running[]): Promise<string[]> {
  const ends = await Promise.all(steps.map(({ done }) => done));
  expect(ends.map(({ status, stderr }) => status && stderr)).toEqual(ends.map(() => 0));
  return ends.map(({ stdout }) => stdout);
}

/** Returns its stderr. */
export async function fails(step: Running): Promise<string> {
  const { status, stderr } = await step.done;
  expect(status, stderr).not.toBe(0);
  return stderr;
}

export function onDisk(node: ClusterNode, name: string): string | undefined {
  const file = path.join(node.disk, name);
  return fs.existsSync(file) ? fs.readFileSync(file, 'utf8') : undefined;
}

export async function bytesSentBy(node: ClusterNode): Promise<number | undefined> {
  return (await node.client.status()).cluster?.sent.fileBytes;
}
