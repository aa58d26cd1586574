// A Job's template: YAML with `${name}`. Values go into the parsed tree, so none can change its shape.
import type { V1Job } from '@kubernetes/client-node';
import { type Document, isMap, isNode, isSeq, parseDocument, type Scalar, visit } from 'yaml';
import { type Diagnostic, quote, Report } from '../../text/diagnostics.js';
import { SMALL_FILE } from '../../text/format.js';
import { decodeSource } from '../../text/source.js';
import { suggest } from '../../text/suggest.js';

export type Variables = Readonly<Record<string, unknown>>;

/** Braces would end a value within `[…]` or `{…}`. The stand-in is as long, so that places hold. */
const mask = (text: string): string => text.replace(/\$\{(\w+)\}/g, '\uE000\uE000$1\uE001');
const VARIABLE = /\uE000\uE000(\w+)\uE001/g;
/** Starts a value that was written without quotes, and so may turn out to be no text. */
const UNQUOTED = '\uE002';
const ALONE = /^\uE002\uE000\uE000(\w+)\uE001$/;
const NUMBER_OR_FLAG = /^(-?(0|[1-9]\d*)(\.\d+)?|true|false)$/;
/** Where the API wants text, even if that looks like a number. */
const TEXT_FIELD =
  /\/(labels|annotations|nodeSelector|command|args|values)\/|(name|path|dir|image|value)$/i;

/** Where Kubernetes expands `$(NAME)` and `$$`. A jobvar may be meant so, but these are not. */
const EXPANDED_FIELD = /\/(command\/|args\/|env\/\/value)$/;
const LITERAL = ['taskName', 'workflowName', 'workingDirPath'];

const POD = ['spec', 'template', 'spec'];
const CONTAINERS = [...POD, 'containers'];
const MAPS = [[], ['spec', 'template']].flatMap((above) =>
  [[], ['labels'], ['annotations']].map((below) => [...above, 'metadata', ...below]),
);

export class Template {
  readonly used = new Set<string>();
  readonly warnings: readonly Diagnostic[];
  readonly #tree: unknown;

  /** Throws a ConfigError. */
  constructor(source: string | Uint8Array, file: string, known: readonly string[]) {
    const text = mask(decodeSource(source, file, SMALL_FILE).replace(/\r(?!\n)/g, '\n'));
    const report = new Report(file, text);
    const document = parseDocument(text, { merge: true, prettyErrors: false });
    const [error] = document.errors;
    if (error?.code === 'MULTIPLE_DOCS')
      report.fail(error.pos[0], 'a second document starts here; keep only the Job in this file');
    const pasted = error && /^```|\u00A0/m.exec(text);
    if (pasted) {
      const what = pasted[0] === '```' ? 'a Markdown fence' : 'a no-break space';
      report.fail(pasted.index, `this is ${what}, as from a web page; take it out`);
    }
    if (error) report.fail(error.pos[0], `${error.message}; check the indentation and the quotes`);
    visit(document, {
      Scalar: (_, scalar) => this.#read(scalar, text, known, report),
      Alias: (_, alias) => {
        if (!alias.resolve(document))
          report.fail(alias.range?.[0] ?? 0, `no &${alias.source} comes before this; add it`);
      },
    });
    checkShape(document, report);
    if (!this.used.has('command')) {
      const fix = 'give the container `command: [/bin/sh, -c, "${command}"]`';
      report.error(offsetOf(document, CONTAINERS), `nothing runs the task's command; ${fix}`);
    }
    this.warnings = report.conclude();
    try {
      this.#tree = document.toJS();
      JSON.stringify(this.#tree);
    } catch {
      report.fail(0, 'its aliases or merge keys cannot be expanded; write those parts out');
    }
  }

  render(variables: Variables): V1Job {
    return fill(this.#tree, variables, '') as V1Job;
  }

  #read(scalar: Scalar, text: string, known: readonly string[], report: Report): void {
    const { value, source = '', type, range } = scalar;
    // As kubectl reads a file mode.
    if (typeof value === 'number' && /^0[0-7]+$/.test(source)) scalar.value = parseInt(source, 8);
    if (typeof value !== 'string' || !value.includes('\uE000')) return;
    if (type === 'PLAIN') scalar.value = UNQUOTED + value;
    const [start = 0, end] = range ?? [];
    for (const { 1: name = '', index } of text.slice(start, end).matchAll(VARIABLE)) {
      this.used.add(name);
      if (known.includes(name)) continue;
      const fix = /^[A-Z\d_]+$/.test(name)
        ? `write $${name} for the shell's`
        : `${suggest(name, known)} Your own go in workflow.config.jobvars.json`;
      report.error(start + index, `unknown variable ${quote(name)}; ${fix}`);
    }
  }
}

/** Of the value, or of the nearest one above it that is there. */
function offsetOf(document: Document, path: readonly (string | number)[]): number {
  const node = document.getIn(path, true);
  if (isNode(node)) return node.range?.[0] ?? 0;
  return path.length === 0 ? 0 : offsetOf(document, path.slice(0, -1));
}

/** As far as we rely on it. The API server checks the rest. */
function checkShape(document: Document, report: Report): void {
  const fail = (path: readonly (string | number)[], message: string): never =>
    report.fail(offsetOf(document, path), message);
  if (document.get('kind') !== 'Job')
    fail(['kind'], 'this is no Job; start it with "apiVersion: batch/v1" and "kind: Job"');
  if (document.get('apiVersion') !== 'batch/v1')
    fail(['apiVersion'], 'a Job needs "apiVersion: batch/v1"');
  const containers = document.getIn(CONTAINERS);
  if (!isSeq(containers) || !isMap(containers.items[0]))
    fail(CONTAINERS, `there is no container; list one under ${CONTAINERS.join('.')}`);
  for (const path of MAPS) {
    const node = document.getIn(path);
    if (isSeq(node) || (node !== undefined && node !== null && !isNode(node)))
      fail(path, `${path.join('.')} must be a map; write "key: value" lines below it`);
  }
  const label = ['spec', 'template', 'metadata', 'labels', 'app'];
  if ((document.getIn(label) ?? 'hyperflow') !== 'hyperflow')
    report.warn(
      offsetOf(document, label),
      'pods are watched as app=hyperflow, which replaces this',
    );
}

function textOf(value: unknown): string {
  return typeof value === 'string' ? value : JSON.stringify(value);
}

function substitute(text: string, variables: Variables, isExpanded = false): string {
  return text.replace(UNQUOTED, '').replace(VARIABLE, (_, name: string) => {
    const value = textOf(variables[name]);
    return isExpanded && LITERAL.includes(name) ? value.replace(/\$(?=[$(])/g, '$&$&') : value;
  });
}

function fill(node: unknown, variables: Variables, place: string): unknown {
  if (Array.isArray(node)) return node.map((item) => fill(item, variables, `${place}/`));
  if (typeof node === 'object' && node !== null) {
    return Object.fromEntries(
      Object.entries(node).map(([key, value]) => [
        substitute(key, variables),
        fill(value, variables, `${place}/${key}`),
      ]),
    );
  }
  if (typeof node !== 'string') return node;
  const alone = variables[ALONE.exec(node)?.[1] ?? ''];
  if (typeof alone === 'object') return structuredClone(alone);
  const text = substitute(node, variables, EXPANDED_FIELD.test(place));
  const isValue = node.startsWith(UNQUOTED) && !TEXT_FIELD.test(place) && NUMBER_OR_FLAG.test(text);
  return isValue ? JSON.parse(text) : text;
}
