import {
  ConfigError,
  formatDiagnostic,
  parseWorkflow,
  type LoadedWorkflow,
  type Workflow,
} from '../../src/language/index.js';

export const DIR = '/data/run';

type Source = object | string | Uint8Array;

export function load(source: Source, dir = DIR): LoadedWorkflow {
  const isText = typeof source === 'string' || source instanceof Uint8Array;
  return parseWorkflow(isText ? source : JSON.stringify(source), { file: 'c.json', dir });
}

export function workflowOf(source: Source): Workflow {
  return load(source).workflow;
}

export function warningsOf(source: Source): string[] {
  return load(source).warnings.map(formatDiagnostic);
}

export function errorsOf(source: Source): string[] {
  try {
    load(source);
    return [];
  } catch (error) {
    if (error instanceof ConfigError) return error.message.split('\n');
    throw error;
  }
}

/** A writer with these rules, and a reader of all that it writes. */
export function pair(files: string[], streaming: object[] = [], settings: object = {}): object {
  return {
    name: 'pair',
    IO_Graph: [
      { name: 'writer', output_stream: files, streaming },
      { name: 'reader', input_stream: files },
    ],
    ...settings,
  };
}

type Streams = [inputs: string[], outputs: string[], streaming?: object[]];

export function graph(steps: Record<string, Streams>, settings: object = {}): object {
  return {
    name: 'graph',
    IO_Graph: Object.entries(steps).map(([name, [inputs, outputs, streaming]]) => ({
      name,
      input_stream: inputs,
      output_stream: outputs,
      streaming,
    })),
    ...settings,
  };
}

export function times<T>(count: number, make: (index: number) => T): T[] {
  return Array.from({ length: count }, (_, index) => make(index));
}
