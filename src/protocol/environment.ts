import path from 'node:path';
import { nativeFile, SHIM_FILE } from './native.js';
import { runtimeDirectory } from './runtime.js';

export interface ShimOptions {
  /** Canonical. */
  readonly dir: string;
  readonly workflow?: string;
  readonly step?: string;
  /** Without one, the first process under the shim registers itself as the step. */
  readonly instance?: string;
}

/** The loader splits LD_PRELOAD at these, and there is no way to quote them. */
const PRELOAD_SEPARATOR = /[ :]/;

function otherPreloads(environment: NodeJS.ProcessEnv): string[] {
  const libraries = (environment['LD_PRELOAD'] ?? '').split(PRELOAD_SEPARATOR);
  return libraries.filter((library) => library !== '' && path.basename(library) !== SHIM_FILE);
}

/** A batch run sets these too, so that one command serves both. */
export function stepVariables({
  dir,
  workflow,
  step,
  instance,
}: ShimOptions): Record<string, string> {
  return {
    CAPIO_DIR: dir,
    ...(workflow !== undefined && { CAPIO_WORKFLOW_NAME: workflow }),
    ...(step !== undefined && { CAPIO_APP_NAME: step }),
    ...(instance !== undefined && { CAPIO_INSTANCE: instance }),
  };
}

/** The variables that put a process under the shim. */
export function shimVariables(
  options: ShimOptions,
  inherited: NodeJS.ProcessEnv,
): Record<string, string> {
  const installed = nativeFile(SHIM_FILE);
  const linkedByDaemon = path.join(runtimeDirectory(options.dir, options.workflow), SHIM_FILE);
  const shim = PRELOAD_SEPARATOR.test(installed) ? linkedByDaemon : installed;
  return {
    LD_PRELOAD: [shim, ...otherPreloads(inherited)].join(':'),
    ...stepVariables(options),
  };
}
