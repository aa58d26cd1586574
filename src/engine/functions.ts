// Finds the function of each process before the run starts.
import fs from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { fileError, quote } from '../text/diagnostics.js';
import { closest } from '../text/suggest.js';
import type { WorkflowFunction } from './api.js';
import { TAKE_A_COMMAND, UNAVAILABLE } from './built-ins.js';
import { faultOfCommand, settingsOf } from './command.js';
import { describeError } from './failure.js';
import type { Loaded } from './load.js';
import { pathOfProcess } from './written.js';

const EXTENSIONS = ['', '.js', '.mjs', '.cjs', '/index.js'];
const NEEDS_IMPORT = new Set(['ERR_REQUIRE_ESM', 'ERR_REQUIRE_ASYNC_MODULE']);

export type Exports = Readonly<Record<string, unknown>>;

/** CommonJS or an ES module, by its absolute path. */
export async function loadModule(file: string): Promise<Exports> {
  try {
    if (file.endsWith('.mjs')) return (await import(pathToFileURL(file).href)) as Exports;
    try {
      return createRequire(file)(file) as Exports;
    } catch (error) {
      if (!NEEDS_IMPORT.has((error as NodeJS.ErrnoException).code ?? '')) throw error;
      return (await import(pathToFileURL(file).href)) as Exports;
    }
  } catch (error) {
    throw fileError(file, `cannot be loaded: ${describeError(error)}`);
  }
}

function findModule(dir: string, name: string): string | undefined {
  const candidates = EXTENSIONS.map((extension) => path.resolve(dir, name + extension));
  return candidates.find((file) => fs.existsSync(file) && fs.statSync(file).isFile());
}

function functionIn(exports: unknown, name: string): WorkflowFunction | undefined {
  const found =
    exports && (Object.hasOwn(exports, name) || !(name in Function.prototype))
      ? (exports as Exports)[name]
      : undefined;
  return typeof found === 'function' ? (found as WorkflowFunction) : undefined;
}

/** By name: from `given`, then the declared module or functions.js, then the built-ins. */
export async function findFunctions(
  { workflow, written, json, dir }: Loaded,
  given: Exports,
  builtIns: Exports,
): Promise<Map<string, WorkflowFunction>> {
  const declared = new Map(written.functions?.map(({ name, module }) => [name, module]));
  const found = new Map<string, WorkflowFunction>();
  const faults = new Map<string, string>();
  for (const name of new Set(workflow.processes.map(({ functionName }) => functionName))) {
    const module = declared.get(name) ?? 'functions';
    const file = functionIn(given, name) ? undefined : findModule(dir, module);
    const exports = file === undefined ? {} : await loadModule(file);
    const places = [given, exports, exports['default'], builtIns];
    const work = places.map((place) => functionIn(place, name)).find(Boolean);
    if (work) found.set(name, work);
    else
      faults.set(
        name,
        explainMissing(name, file ? path.basename(file) : undefined, module, places),
      );
  }
  workflow.processes.forEach(({ functionName: name, config }, i) => {
    const isCommand = TAKE_A_COMMAND.has(name) && found.get(name) === builtIns[name];
    const fault = isCommand ? faultOfCommand(settingsOf(config)) : faults.get(name);
    if (fault !== undefined)
      json.error([...pathOfProcess(written, i), isCommand ? 'config' : 'function'], fault);
    // Thousands of processes may share the function, and one message is enough.
    faults.delete(name);
  });
  return found;
}

function explainMissing(
  name: string,
  file: string | undefined,
  module: string,
  places: unknown[],
): string {
  if (name === '')
    return 'the function has no name; if it comes from a {{variable}}, give that with --var';
  if (Object.hasOwn(UNAVAILABLE, name)) {
    return `${quote(name)} needs ${UNAVAILABLE[name]}, which hflow does not support; use "command" to run the job here`;
  }
  const guess = closest(
    name,
    places.flatMap((place) => Object.keys(place ?? {})),
  );
  const expected = module === 'functions' ? 'functions.js' : module;
  const fix = file ? `export it from ${file}` : `there is no ${expected} beside the workflow`;
  return `unknown function ${quote(name)}; ${guess === undefined ? fix : `did you mean ${quote(guess)}?`}`;
}
