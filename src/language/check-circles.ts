// Files that wait for each other's commit through on_file.

import { lazy, obtain } from './collections.js';
import { componentsOf } from './components.js';
import type { DeclaredRule } from './declarations.js';
import { quote, type Report } from '../text/diagnostics.js';
import { Glob } from './glob.js';
import type { Name } from './model.js';
import { NameTable } from './name-table.js';
import type { Resolver } from './resolver.js';
import type { Analysis } from './workflow.js';

const MAX_SHOWN = 6;

/** A rule waits for the file `name`, whose own commit rule is `rule` (an index). */
interface Wait {
  readonly name: Name;
  readonly rule: number;
}

function waitsOf(rules: readonly DeclaredRule[], analysis: Analysis, resolver: Resolver): Wait[][] {
  const indexOf = new Map(rules.map((rule, index) => [rule, index]));
  const ruledPaths = lazy(() => {
    const paths = rules.flatMap(({ names }) => names).filter(({ isPattern }) => !isPattern);
    return new NameTable(
      paths.map((name) => [name, true]),
      analysis.comparisons,
    );
  });
  const waitFor = (name: Name): Wait[] => {
    const path = name.isPattern ? new Glob(name.text).typicalMatch() : name.text;
    const own = analysis.exclusions.hasPath(path) ? undefined : resolver.commitRuleOf(path);
    const rule = own && indexOf.get(own);
    return rule === undefined ? [] : [{ name, rule }];
  };
  const matchesOf = (name: Name): Name[] =>
    name.isPattern ? [...ruledPaths().meeting(name)].map((entry) => entry.name) : [];
  return rules.map(({ awaited }) =>
    awaited.flatMap((name) => [name, ...matchesOf(name)]).flatMap(waitFor),
  );
}

/** Follows waits within one component until a rule comes round again. */
function circleFrom(start: number, waits: readonly Wait[][], component: Int32Array): Wait[] {
  const trail: Wait[] = [];
  const positions = new Map<number, number>();
  let rule = start;
  while (obtain(positions, rule, () => trail.length) === trail.length) {
    const wait = waits[rule]!.find((next) => component[next.rule] === component[start]);
    if (!wait) return [];
    trail.push(wait);
    rule = wait.rule;
  }
  return trail.slice(positions.get(rule));
}

function describe(circle: readonly Wait[]): string {
  const last = quote(circle.at(-1)!.name.text);
  if (circle.length === 1) {
    return `on_file makes ${last} wait for itself; give it a rule of its own, such as on_close`;
  }
  const shown = circle.slice(0, -1).map(({ name }) => quote(name.text));
  if (shown.length > MAX_SHOWN) shown.splice(MAX_SHOWN, Infinity, '…');
  const chain = [last, ...shown, last].join(' → ');
  return `on_file rules wait in a circle: ${chain}; commit one of these files by another rule`;
}

export function checkCircles(analysis: Analysis, resolver: Resolver, report: Report): void {
  const rules = analysis.declared.rules.filter(({ commit }) => commit.kind === 'on_file');
  const waits = waitsOf(rules, analysis, resolver);
  const component = componentsOf(waits.map((list) => list.map(({ rule }) => rule)));
  const seen = new Set<number>();
  for (const [start, id] of component.entries()) {
    if (seen.has(id)) continue;
    seen.add(id);
    const circle = circleFrom(start, waits, component);
    const closing = circle.at(-1);
    if (closing) report.error(rules[closing.rule]!.offset, describe(circle));
  }
}
