// steps.json: a command for each step, kept out of the config so that it stays standard CAPIO-CL.
import type { Layout } from '../runner/layout.js';
import { quote, Report } from '../text/diagnostics.js';
import { SMALL_FILE } from '../text/format.js';
import { parseJson, type JsonNode } from '../text/json-tree.js';
import { readText } from '../text/source.js';
import { suggest } from '../text/suggest.js';
import { readLayout } from './step-layout.js';
import { unknownStep } from './unknown-step.js';

const VERSION = 1;
/** The "$" leaves "version" free to be the name of a step. */
const RESERVED_KEYS = ['$version', '$schema'];
const STEP_KEYS = ['command', 'nodes', 'ranks'];
const SHAPE = 'steps.json must be an object, as in {"STEP": "COMMAND"}';

export interface StepEntry {
  readonly command: string;
  readonly layout?: Layout;
}

/**
 * @param nodeCount Of the allocation, if the steps are to be spread over one.
 * @throws ConfigError with every error found.
 */
export function readStepsFile(
  file: string,
  steps: readonly string[],
  nodeCount?: number,
): Map<string, StepEntry> {
  const text = readText(file, SMALL_FILE);
  const report = new Report(file, text);
  if (text.trim() === '') report.fail(0, SHAPE);
  const root = parseJson(text, report, SMALL_FILE);
  const members = root.members ?? report.fail(root.offset, SHAPE);
  const version = members.get('$version');
  if (version && version.value !== VERSION) {
    const found = JSON.stringify(version.value);
    report.fail(version.offset, `"$version" is ${found}, but this capio reads version ${VERSION}`);
  }

  const known = new Set(steps);
  const entries = new Map<string, StepEntry>();
  for (const [name, entry] of members) {
    if (RESERVED_KEYS.includes(name)) continue;
    if (known.has(name)) {
      const command = readCommand(name, entry, report);
      entries.set(name, { command, layout: readLayout(name, entry, report, nodeCount) });
    } else {
      report.error(entry.keyOffset, unknownStep(name, steps));
    }
  }
  report.conclude();
  return entries;
}

function readCommand(step: string, entry: JsonNode, report: Report): string {
  for (const [key, { keyOffset }] of entry.members ?? []) {
    if (STEP_KEYS.includes(key)) continue;
    report.error(keyOffset, `unknown key ${quote(key)}; ${suggest(key, STEP_KEYS)}`);
  }
  const node = entry.members ? entry.members.get('command') : entry;
  if (!node) {
    report.error(entry.offset, `step ${quote(step)} has no "command"`);
    return '';
  }
  const fault = faultOf(node.value);
  if (fault) report.error(node.offset, `the command of step ${quote(step)} ${fault}`);
  return typeof node.value === 'string' ? node.value : '';
}

function faultOf(command: unknown): string | undefined {
  if (typeof command !== 'string') return 'must be a string, as it would be typed in a shell';
  if (command.trim() === '') return 'is empty; write "true" for a step that does nothing';
  return command.includes('\0') ? 'holds a NUL character; remove it' : undefined;
}
