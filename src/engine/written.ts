// workflow.json as the schema lets it be.
import type { JsonPath } from '../text/json-file.js';

export type Port = string | number;
type Count = number | string;
type Flag = boolean | string;

export interface WrittenSignal {
  readonly name: string | number;
  readonly data?: unknown;
  readonly control?: Flag;
  readonly [metadata: string]: unknown;
}

export interface WrittenProcess {
  readonly name?: string;
  readonly type?: string;
  readonly function: string;
  readonly config?: object | null;
  readonly executor?: unknown;
  readonly ins?: readonly Port[];
  readonly outs?: readonly Port[];
  readonly sticky?: readonly Port[];
  readonly parlevel?: Count;
  readonly firingLimit?: Count;
  readonly firingInterval?: Count;
  readonly joinCount?: Count;
  readonly activeBranchesCount?: Count;
  readonly ordering?: Flag;
  readonly executeWhenRecovering?: Flag;
}

export interface WrittenWorkflow {
  readonly name?: string;
  readonly processes?: readonly WrittenProcess[];
  readonly tasks?: readonly WrittenProcess[];
  readonly signals?: readonly WrittenSignal[];
  readonly data?: readonly WrittenSignal[];
  readonly ins?: readonly Port[];
  readonly outs?: readonly Port[];
  readonly functions?: readonly { readonly name: string; readonly module?: string }[];
}

export function pathOfProcess(written: WrittenWorkflow, index: number): JsonPath {
  return [written.processes ? 'processes' : 'tasks', index];
}
