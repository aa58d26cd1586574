import { type Command, Option } from 'commander';
import { capioDirectory, dirOption } from './directory.js';
import { loadConfig } from './load-config.js';

interface GraphOptions {
  readonly format: 'mermaid' | 'dot';
  readonly dot?: boolean;
  readonly dir?: string;
}

async function graph(config: string, options: GraphOptions): Promise<void> {
  const [{ graphOf }, { asDot, asMermaid }] = await Promise.all([
    import('../trace/graph.js'),
    import('../trace/graph-text.js'),
  ]);
  const loaded = await loadConfig(config, capioDirectory(options.dir));
  const asText = options.dot || options.format === 'dot' ? asDot : asMermaid;
  process.stdout.write(asText(graphOf(loaded)));
}

export function registerGraph(program: Command): void {
  const format = new Option('--format <FORMAT>', 'the language of the drawing');
  program
    .command('graph')
    .description("draw a config's steps, files and rules")
    .argument('<CONFIG>', 'a CAPIO-CL file')
    .addOption(format.choices(['mermaid', 'dot']).default('mermaid'))
    .addOption(new Option('--mermaid', 'the same as --format mermaid').conflicts(['format', 'dot']))
    .addOption(new Option('--dot', 'the same as --format dot').conflicts('format'))
    .addOption(dirOption())
    .action(graph);
}
