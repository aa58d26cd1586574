// One job step. Its tasks read a pipe from this process, so they notice its end, however it comes.
import { type ChildProcess, spawn } from 'node:child_process';
import type { Socket } from 'node:net';
import { waitAtMost } from '../../system/wait-at-most.js';
import { type Ending, endingOf } from '../ending.js';
import type { Allocation } from './allocation.js';
import { cpusOf, type Seats } from './node-loads.js';

/** Longer than a task takes to stop its processes, with SIGKILL if need be. */
const END_PATIENCE_MS = 10_000;

const FLAGS = [
  // All of a workflow runs at once: no job step may wait for CPUs or memory that another holds.
  '--overlap',
  '--mem=0',
  '--export=ALL',
  '--input=all',
  // Files must fail before their writers are signalled, so Slurm is to end no task by itself.
  '--kill-on-bad-exit=0',
  '--wait=0',
  // This process's directory need not exist on other nodes.
  '--chdir=/',
  '--quiet',
];

/** What the job asked for. srun would apply it to each job step, and commands may still want it. */
const JOB_SIZES = /^(SLURM|SRUN)_(NTASKS_PER_|CPUS_PER_|TRES_PER_TASK|MEM_PER_)/;
/** Defaults for srun that contradict the flags, or would change the tasks' input and output. */
const SRUN_DEFAULTS =
  /^SLURM_(EXACT|EXCLUSIVE|CPU_BIND.*|HINT|DISTRIBUTION|LABELIO|UNBUFFEREDIO|STD(IN|OUT|ERR)MODE)$/;

function variablesWhere(
  env: NodeJS.ProcessEnv,
  test: (name: string) => boolean,
): NodeJS.ProcessEnv {
  return Object.fromEntries(Object.entries(env).filter(([name]) => test(name)));
}

/** The variables that are kept from srun, for a task to give back to its command. */
export function jobSizeVariables(): NodeJS.ProcessEnv {
  return variablesWhere(process.env, (name) => JOB_SIZES.test(name));
}

export interface SrunOptions {
  /** What `squeue --steps` and `sacct` call it. */
  readonly name: string;
  readonly seats: Seats;
  /** An absolute path, and its arguments. */
  readonly command: readonly string[];
  readonly flags?: readonly string[];
  readonly env?: NodeJS.ProcessEnv;
  readonly stderr?: 'inherit' | 'pipe';
}

function argumentsOf({ binds }: Allocation, options: SrunOptions): string[] {
  const { name, seats, command, flags = [] } = options;
  return [
    ...FLAGS,
    // Overlapping job steps would be bound to the same CPUs. Where none are, srun objects to the flag.
    ...(binds ? ['--cpu-bind=none'] : []),
    ...(seats.tasks > cpusOf(seats.nodes) ? ['--overcommit'] : []),
    `--job-name=${name}`,
    `--nodes=${seats.nodes.length}`,
    `--nodelist=${seats.nodes.map((node) => node.name).join()}`,
    `--ntasks=${seats.tasks}`,
    ...flags,
    ...command,
  ];
}

export class Srun {
  readonly ending: Promise<Ending>;
  #child: ChildProcess | undefined;

  constructor(allocation: Allocation, options: SrunOptions) {
    const { env = process.env, stderr = 'inherit' } = options;
    this.ending = endingOf(
      () =>
        // Detached, since srun answers Ctrl-C by itself.
        (this.#child = spawn('srun', argumentsOf(allocation, options), {
          env: variablesWhere(env, (name) => !JOB_SIZES.test(name) && !SRUN_DEFAULTS.test(name)),
          stdio: ['pipe', 'inherit', stderr],
          detached: true,
        })),
    );
    // The ending tells of an srun that has gone.
    this.#child?.stdin?.on('error', () => undefined);
  }

  get stderr(): Socket | undefined {
    return (this.#child?.stderr ?? undefined) as Socket | undefined;
  }

  /** To every task. */
  send(line: string): void {
    this.#child?.stdin?.write(`${line}\n`);
  }

  /** Lets this process end while srun runs. */
  unref(): void {
    for (const handle of [this.#child, this.#child?.stdin as Socket | undefined, this.stderr])
      handle?.unref();
  }

  /** For tasks that were told to end. If they take too long, srun has Slurm kill them. */
  async awaitEnd(): Promise<void> {
    this.#child?.ref();
    await waitAtMost(END_PATIENCE_MS, this.ending);
    // Nothing is sent to one that has exited.
    this.#child?.kill('SIGTERM');
    await this.ending;
  }

  /** Ends the tasks' input. */
  hangUp(): void {
    this.#child?.stdin?.end();
  }
}
