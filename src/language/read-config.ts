// From the JSON tree, in the list or the map form, to declarations.

import type { CapioDir } from './capio-dir.js';
import type { Declarations, DeclaredStep, Mention } from './declarations.js';
import { quote, type Report } from '../text/diagnostics.js';
import { member, memberSpelt, stringAt, type JsonNode, type Written } from '../text/json-tree.js';
import { LIMITS } from './limits.js';
import type { HomeNodePolicy } from './model.js';
import { NameReader, warnIfPadded } from './read-names.js';
import { readRule } from './read-rule.js';
import { suggest } from '../text/suggest.js';

const RULE_KEYS = ['committed', 'mode', 'n_files', 'file_deps', 'files_deps'];
const NAME_KEYS = ['name', 'dirname'];
const MAX_STEPS_SUGGESTED = 1000;

// push(...items) overflows the stack on a long list.
function append<T>(list: T[], items: readonly T[]): void {
  for (const item of items) list.push(item);
}

function asDirectory(name: Mention): Mention {
  return { ...name, isDirectory: true };
}

class ConfigReader {
  private readonly declared: Declarations;
  private readonly names: NameReader;
  private readonly stepNames = new Set<string>();
  /** Read last, when every step is known. */
  private readonly manualHomes: { names: readonly Mention[]; appNode: Written }[] = [];

  constructor(
    private readonly root: JsonNode,
    dir: CapioDir,
    private readonly report: Report,
  ) {
    this.names = new NameReader(memberSpelt(root, ['aliases', 'alias'], report), dir, report);
    this.declared = {
      name: stringAt(member(root, 'name'))?.text ?? '',
      steps: [],
      rules: [],
      exclude: [...this.names.at(member(root, 'exclude'))],
      permanent: [...this.names.at(member(root, 'permanent'))],
      storage: (['memory', 'fs'] as const).flatMap((value) =>
        this.names.at(member(member(root, 'storage'), value)).map((name) => ({ name, value })),
      ),
      homeNodes: [],
    };
  }

  read(): Declarations {
    const { root, report } = this;
    const graph = member(root, 'IO_Graph') ?? member(root, 'io_graph');
    for (const step of graph?.items ?? []) this.readListedStep(step);
    for (const [name, step] of graph?.members ?? []) this.readMappedStep(name, step);
    this.readHomeNodes(memberSpelt(root, ['home_node_policy', 'home_node_policies'], report));
    this.names.finish();

    const version = member(root, 'version');
    if (version?.value === 2 && graph?.items) {
      report.error(version.offset, 'version 2 has the graph as a map; use 1.1 for a list of steps');
    }
    const settings = stringAt(member(root, 'configuration'));
    if (settings) {
      const fault = `the runtime settings in ${quote(settings.text)} do not apply here`;
      report.warn(settings.offset, `${fault}; only upstream CAPIO needs "configuration"`);
    }
    return this.declared;
  }

  private addStep({ text, offset }: Written): DeclaredStep {
    if (this.stepNames.has(text)) {
      this.report.error(offset, `duplicate step ${quote(text)}; rename one, or merge the two`);
    }
    if (text === '' || /\p{Cc}/u.test(text)) {
      this.report.error(offset, `a step cannot be called ${quote(text)}; use printable characters`);
    }
    if (this.declared.steps.length === LIMITS.steps) {
      this.report.fail(offset, `more than ${LIMITS.steps} steps; run like ones as ranks of one`);
    }
    warnIfPadded({ text, offset }, this.report);
    const step: DeclaredStep = { name: text, inputs: [], outputs: [], filledDirectories: [] };
    this.stepNames.add(text);
    this.declared.steps.push(step);
    return step;
  }

  private readListedStep(node: JsonNode): void {
    const { names, report } = this;
    // The schema reports a missing name. The rest of the step may hold more errors.
    const unnamed = { text: `(step ${this.declared.steps.length + 1})`, offset: node.offset };
    const step = this.addStep(stringAt(member(node, 'name')) ?? unnamed);
    append(step.inputs, names.at(memberSpelt(node, ['input_stream', 'input-stream'], report)));
    append(step.outputs, names.at(memberSpelt(node, ['output_stream', 'output-stream'], report)));
    for (const entry of member(node, 'streaming')?.items ?? []) {
      const directories = names.at(member(entry, 'dirname')).map(asDirectory);
      this.readEntry(step, [...names.at(member(entry, 'name')), ...directories], entry);
    }
  }

  private readMappedStep(name: string, node: JsonNode): void {
    const step = this.addStep({ text: name, offset: node.keyOffset });
    for (const side of ['input', 'output'] as const) {
      for (const [text, entry] of member(node, side)?.members ?? []) {
        const offset = entry.keyOffset;
        if (text === '') this.report.error(offset, 'the path is empty; fill it in or remove it');
        const second = member(entry, 'name') ?? member(entry, 'dirname');
        if (second) {
          this.report.error(
            second.keyOffset,
            `the key ${quote(text)} names the files; remove this`,
          );
        }
        const { names } = this.names.expand([{ text, offset }]);
        append(step[`${side}s`], names);
        if (entry.members?.size) this.readEntry(step, names, entry);
      }
    }
  }

  private readEntry(step: DeclaredStep, names: readonly Mention[], entry: JsonNode): void {
    const { declared } = this;
    if (member(entry, 'permanent')?.value === true) append(declared.permanent, names);
    if (member(entry, 'exclude')?.value === true) append(declared.exclude, names);
    this.readPolicy(names, entry);
    // An entry that only carries settings must not hide the rule of a pattern or a directory.
    const hasOnlyNames = entry.members?.size === 1 && NAME_KEYS.some((key) => member(entry, key));
    if (RULE_KEYS.some((key) => member(entry, key)) || hasOnlyNames) {
      declared.rules.push({ step, names, ...readRule(entry, this.names, this.report) });
    }
  }

  private readPolicy(names: readonly Mention[], entry: JsonNode): void {
    const policy = stringAt(member(entry, 'policy'));
    const appNode = stringAt(member(entry, 'app_node'));
    if (policy?.text === 'create' || policy?.text === 'hashing') {
      this.setHome(names, { kind: policy.text });
    }
    if (policy?.text !== 'manual') {
      if (appNode) this.report.error(appNode.offset, '"app_node" needs "policy": "manual"; add it');
    } else if (appNode) {
      this.manualHomes.push({ names, appNode });
    } else {
      this.report.error(
        policy.offset,
        'the manual policy has no node; add "app_node": "STEP:RANK"',
      );
    }
  }

  private readHomeNodes(policies: JsonNode | undefined): void {
    for (const kind of ['create', 'hashing'] as const) {
      this.setHome(this.names.at(member(policies, kind)), { kind });
    }
    for (const entry of member(policies, 'manual')?.items ?? []) {
      const names = this.names.at(member(entry, 'name'));
      const appNode = stringAt(member(entry, 'app_node'));
      if (appNode) this.manualHomes.push({ names, appNode });
    }
    for (const { names, appNode } of this.manualHomes) this.setHome(names, this.manualOn(appNode));
  }

  private manualOn({ text, offset }: Written): HomeNodePolicy {
    const ranked = this.stepNames.has(text) ? null : /^(.+):(\d{1,9})$/.exec(text);
    const step = ranked?.[1] ?? text;
    if (!this.stepNames.has(step)) {
      const steps = this.declared.steps.slice(0, MAX_STEPS_SUGGESTED).map(({ name }) => name);
      const fix = step.includes(':') || !steps[0] ? 'write STEP:RANK' : suggest(step, steps);
      this.report.error(offset, `"app_node" names the unknown step ${quote(step)}; ${fix}`);
    }
    return { kind: 'manual', step, rank: Number(ranked?.[2] ?? 0) };
  }

  private setHome(names: readonly Mention[], value: HomeNodePolicy): void {
    for (const name of names) this.declared.homeNodes.push({ name, value });
  }
}

export function readConfig(root: JsonNode, dir: CapioDir, report: Report): Declarations {
  return new ConfigReader(root, dir, report).read();
}
