import type { LoadedWorkflow } from '../language/index.js';

/** Prints its warnings. The language is loaded only now, for the sake of other commands' start. */
export async function loadConfig(file: string, dir: string): Promise<LoadedWorkflow> {
  const { formatDiagnostic, loadWorkflow } = await import('../language/index.js');
  const loaded = loadWorkflow(file, { dir });
  for (const warning of loaded.warnings) process.stderr.write(`${formatDiagnostic(warning)}\n`);
  return loaded;
}
