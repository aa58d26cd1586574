// The membership of a daemon that srun or mpiexec has started.
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { orNothing } from '../../system/or-nothing.js';
import type { ClusterKey, Membership } from '../membership.js';
import { follow } from './follower.js';
import { lead } from './leader.js';
import { MeetingFile } from './meeting.js';

const MEETINGS = '.capio-meetings';

export interface Launch {
  readonly launcher: 'srun' | 'mpiexec';
  readonly rank: number;
  readonly size: number;
  /** Among the launch's processes on this host. */
  readonly localRank: number;
  readonly host: string;
  /** The same on all nodes, and different for each launch. */
  readonly job: readonly (string | undefined)[];
}

export interface LaunchOptions {
  readonly launch: Launch;
  readonly workflow: string;
  readonly config?: string;
  /** Default: the host's name. */
  readonly node?: string;
  /** Default: one that the lead makes. */
  readonly key?: ClusterKey;
  /** Default: under the home directory, and failing that beside the config. */
  readonly meetingDirectory?: string;
  /** The lead's network interface. Default: any. */
  readonly networkInterface?: string;
  /** How long the others look for the lead. */
  readonly patienceMs: number;
  readonly notify: (message: string) => void;
}

function meetingDirectories({ meetingDirectory, config }: LaunchOptions): string[] {
  if (meetingDirectory !== undefined) return [path.resolve(meetingDirectory)];
  const places = [orNothing(() => os.homedir()), config && path.dirname(config)].flatMap(
    (parent) => (parent && fs.existsSync(parent) ? [path.resolve(parent, MEETINGS)] : []),
  );
  return [...new Set(places)];
}

export function launchedMembership(options: LaunchOptions): Promise<Membership> {
  const { launcher, job, rank, size } = options.launch;
  // Not CAPIO_DIR, which may differ from node to node.
  const identity = [launcher, job, size, options.workflow];
  const files = meetingDirectories(options).map((place) => new MeetingFile(place, identity));
  return rank === 0 ? lead(files, options) : follow(files, options);
}
