// From workflow.json and its neighbours to the model.
import fs from 'node:fs';
import path from 'node:path';
import { quote } from '../text/diagnostics.js';
import { SMALL_FILE, type TextFormat } from '../text/format.js';
import { JsonFile } from '../text/json-file.js';
import { decodeSource, readSource, readText } from '../text/source.js';
import type { Workflow } from './model.js';
import { ProcessReader } from './read-process.js';
import { SignalTable } from './read-signals.js';
import { render, type Variables } from './template.js';
import { pathOfProcess, type WrittenWorkflow } from './written.js';

const WORKFLOW_FILE: TextFormat = {
  bytes: 256 * 1024 * 1024,
  values: 10_000_000,
  ifTooLarge: 'use signals with many instances in place of many processes',
  skeleton: '{"processes": [], "signals": []}',
};

export interface Source {
  /** A directory with a workflow.json, or such a file. With `value`, only its directory counts. */
  readonly path: string;
  readonly value?: object;
  readonly variables: Variables;
}

export interface Loaded {
  readonly workflow: Workflow;
  readonly written: WrittenWorkflow;
  /** For further errors. Call `conclude` on it before using the workflow. */
  readonly json: JsonFile;
  /** These two are absolute. */
  readonly file: string;
  readonly dir: string;
  readonly usedVariables: Variables;
}

export function readJsonFile(file: string, format = SMALL_FILE): JsonFile {
  return new JsonFile(file, readText(file, format), format);
}

export function loadWorkflow({ path: given, value, variables }: Source): Loaded {
  const isDirectory = fs.statSync(given, { throwIfNoEntry: false })?.isDirectory();
  const file = isDirectory ? path.join(given, 'workflow.json') : given;
  const source = value ? JSON.stringify(value, null, 1) : readSource(file, WORKFLOW_FILE);
  const label = value ? '(workflow)' : file;
  const { text, used, unset } = render(
    label,
    decodeSource(source, label, WORKFLOW_FILE),
    variables,
  );
  const json = new JsonFile(label, text, WORKFLOW_FILE);
  for (const name of unset)
    json.warn(
      0,
      `the variable ${quote(name)} is not set and reads as empty; give it with --var ${name}=VALUE`,
    );
  json.requireShape('hyperflow');

  const written = json.value as WrittenWorkflow;
  const signals = new SignalTable(written, json);
  const processes = (written.processes ?? written.tasks ?? []).map((process, i) =>
    new ProcessReader(process, pathOfProcess(written, i), signals, json).read(i + 1),
  );
  const [inputs = [], outputs = []] = (['ins', 'outs'] as const).map((key) =>
    (written[key] ?? []).flatMap((port, i) => signals.resolve(port, () => [key, i])?.signal ?? []),
  );
  const workflow = { name: written.name, signals: signals.all, processes, inputs, outputs };
  const absolute = path.resolve(file);
  return {
    workflow,
    written,
    json,
    file: absolute,
    dir: path.dirname(absolute),
    usedVariables: used,
  };
}

/** workflow.config.json, with each workflow.config.X.json under X. */
export function loadAppConfig(dir: string): Record<string, unknown> {
  const appConfig: Record<string, unknown> = {};
  const parts = fs.readdirSync(dir).flatMap((name) => {
    const match = /^workflow\.config(?:\.(.+))?\.json$/.exec(name);
    return match ? [{ name, key: match[1] }] : [];
  });
  // The main file first, so that the others override it.
  for (const { name, key } of parts.sort((a, b) => (a.key ?? '').length - (b.key ?? '').length)) {
    const json = readJsonFile(path.join(dir, name));
    const isObject = typeof json.value === 'object' && !Array.isArray(json.value);
    if (key === undefined && !isObject) json.error([], 'this must be an object in { }');
    json.conclude();
    Object.assign(appConfig, key === undefined ? json.value : { [key]: json.value });
  }
  return { ...appConfig, emulate: 'false', workdir: dir };
}
