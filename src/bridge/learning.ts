// `hflow run --learn`: a batch run whose commands are under a shim that only records.
import fs from 'node:fs';
import type { RunPlan } from '../engine/companion.js';
import { loadWorkflow, type Workflow } from '../language/index.js';
import { now } from '../protocol/recording.js';
import { Recording } from '../runner/recording.js';
import type { Learned } from '../trace/learn/config.js';
import { learnFromFirings } from '../trace/learn/firings.js';
import type { RecordedFiring } from '../trace/learn/recorded-firings.js';
import { bindSteps, pathOf } from './binding.js';
import { hasEntrySignals } from './file-signal.js';
import type { FiringClock, FiringSpan } from './firing-clock.js';
import { firingNames } from './firing-timeline.js';

import { taskOf } from './task-of.js';
import { upstreamOf } from './task-graph.js';

/** A step's name can be longer than the shim takes. */
const keyOf = ({ process, id }: FiringSpan): string => `${process.id}.${id}`;

export class Learning {
  /** `config` is the one that the workflow has had so far, which says what its collections are. */
  static async start(plan: RunPlan, clock: FiringClock, config?: string): Promise<Learning> {
    const dir = fs.realpathSync.native(plan.dir);
    const earlier = config === undefined ? undefined : loadWorkflow(config, { dir }).workflow;
    const recording = await Recording.start(dir);
    clock.prepare = (job, span) => ({
      ...job,
      step: recording.shimOptions(keyOf(span), keyOf(span)),
    });
    return new Learning(plan, dir, clock, recording, earlier);
  }

  private constructor(
    private readonly plan: RunPlan,
    private readonly dir: string,
    private readonly clock: FiringClock,
    private readonly recording: Recording,
    private readonly earlier: Workflow | undefined,
  ) {}

  /** Call when the run has ended well. @throws LearnError */
  async conclude(): Promise<Learned> {
    const { plan, dir, earlier } = this;
    const { processes, signals, outputs, name } = plan.workflow;
    const tasks = processes.map((process) => taskOf(process, plan));
    const steps = bindSteps(dir, tasks);
    const functions = processes.filter(
      (process) => plan.functionOf(process) !== 'command' && process.functionName !== 'exit',
    );
    const beforeFunction = upstreamOf(
      tasks,
      functions.map(({ id }) => id),
    );
    const pathsOf = (some: readonly { readonly name: string }[]): string[] =>
      some.flatMap((signal) => pathOf(dir, signal.name) ?? []);
    const labelOf = firingNames(processes);
    const begin = this.clock.spans[0]?.called ?? 0;

    const firings = this.clock.spans.map((span): RecordedFiring => {
      const { process, id, causes, called, end = now() } = span;
      // A firing interval passes under any rules, and a wait for a slot may not.
      const due = causes.reduce((last, cause) => Math.max(last, cause.end ?? 0), begin);
      const start = span.start - Math.max(0, called - due);
      const step = id === 1 ? steps.get(process.id) : undefined;
      return {
        name: keyOf(span),
        label: labelOf(span),
        process: process.name,
        start,
        end,
        causes: causes.map(keyOf),
        ins: pathsOf(process.inputs.map(({ signal }) => signal)),
        outs: step?.outputs.filter((path) => path !== undefined),
        leadsToFunction: beforeFunction.has(process.id),
      };
    });
    return learnFromFirings(
      {
        name: earlier?.name ?? (name?.replace(/\p{Cc}/gu, '') || 'hflow'),
        dir,
        awaited: new Set(pathsOf(signals.filter(({ consumers }) => consumers.length > 0))),
        final: new Set(pathsOf(outputs)),
        isCollection: (path) => hasEntrySignals(earlier, path),
      },
      firings.sort((a, b) => a.start - b.start),
      await this.recording.observations(),
    );
  }

  close(): Promise<void> {
    return this.recording.close();
  }
}
