import fs from 'node:fs';
import path from 'node:path';
import { type RunOptions, runWorkflow } from '../../src/index.js';
import { ROOT, Sandbox } from '../support/cli.js';

const BIN = JSON.parse(fs.readFileSync(path.join(ROOT, 'package.json'), 'utf8')).bin;

type Written = { name: string; [key: string]: unknown };

/** Signals that the processes name and `declared` lacks are added, so that a test shows only what matters. */
export function workflowOf(processes: object[], declared: Written[] = [], more: object = {}) {
  const ports = processes.flatMap((process) => [
    ...(process['ins'] ?? []),
    ...(process['outs'] ?? []),
  ]);
  const names = new Set(
    ports.filter((port) => typeof port === 'string').map((port) => port.split(':')[0]),
  );
  const others = [...names].filter((name) => !declared.some((signal) => signal.name === name));
  const signals = [...declared, ...others.map((name) => ({ name }))];
  return { name: 'test', processes, signals, outs: names.has('out') ? ['out'] : [], ...more };
}

export function proc(
  name: string,
  ins: (string | number)[],
  outs: (string | number)[],
  more: object = {},
) {
  return { name, function: name, ins, outs, ...more };
}

export async function outOf(
  workflow: object,
  functions: RunOptions['functions'],
  options: RunOptions = {},
) {
  return (await runWorkflow(workflow, { functions, ...options })).outputs.out;
}

/** A workflow in a directory, for the built commands. */
export class Project extends Sandbox {
  constructor(workflow: object | string, files: Record<string, string> = {}) {
    super();
    this.put(
      'workflow.json',
      typeof workflow === 'string' ? workflow : JSON.stringify(workflow, null, 1),
    );
    for (const [name, text] of Object.entries(files)) this.put(name, text);
  }

  put(name: string, text: string): void {
    fs.mkdirSync(path.dirname(path.join(this.dir, name)), { recursive: true });
    fs.writeFileSync(path.join(this.dir, name), text);
  }

  get(name: string): string {
    return fs.readFileSync(path.join(this.dir, name), 'utf8');
  }

  hflow(args: string[], variables?: NodeJS.ProcessEnv, command = 'hflow') {
    return this.start(process.execPath, [path.join(ROOT, BIN[command]), ...args], variables);
  }

  launch(...flags: string[]) {
    return this.hflow(['run', 'dir', ...flags]);
  }

  /** Oldest first. */
  journals(): string[] {
    const names = fs.readdirSync(this.dir).filter((name) => name.endsWith('.log'));
    return names.sort().map((name) => path.join(this.dir, name));
  }
}
