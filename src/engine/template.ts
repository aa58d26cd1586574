import { createRequire } from 'node:module';
import type Mustache from 'mustache';
import { Report } from '../text/diagnostics.js';

export type Variables = Readonly<Record<string, string>>;

export interface Rendered {
  readonly text: string;
  /** Only these go into a journal: the environment may hold secrets. */
  readonly used: Variables;
  readonly unset: readonly string[];
}

/** The environment's HF_VAR_name overrides `given`. */
export function withEnvironment(given: Variables): Variables {
  const overrides = Object.entries(process.env).flatMap(([name, value = '']) =>
    name.startsWith('HF_VAR_') ? [[name.slice('HF_VAR_'.length), value] as const] : [],
  );
  return { ...given, ...Object.fromEntries(overrides) };
}

/** From `name=value` pairs. A value may hold further `=`. */
export function parseVariables(pairs: readonly string[]): Variables {
  return Object.fromEntries(pairs.map((pair) => pair.split(/=(.*)/s, 2) as [string, string]));
}

/** `{{x}}` is escaped for a JSON string, where stock escapes it for HTML. `{{{x}}}` is left as it is. */
export function render(file: string, text: string, variables: Variables): Rendered {
  if (!text.includes('{{')) return { text, used: {}, unset: [] };
  const mustache = createRequire(import.meta.url)('mustache') as typeof Mustache;
  const used: Record<string, string> = {};
  const unset = new Set<string>();
  const note = (spans: Mustache.TemplateSpans): void => {
    for (const [kind, name, , , inner] of spans) {
      const value = Object.hasOwn(variables, name) ? variables[name] : undefined;
      if (kind !== 'text' && value !== undefined) used[name] = value;
      else if (kind === 'name' || kind === '&') unset.add(name);
      if (Array.isArray(inner)) note(inner);
    }
  };
  try {
    note(mustache.parse(text));
  } catch (error) {
    const [, fault, offset = 0] = /^(.*?)(?: at (\d+))?$/s.exec((error as Error).message) ?? [];
    new Report(file, text).fail(
      Math.min(Number(offset), text.lastIndexOf('{{')),
      `${fault} in the template; close each {{ with }}`,
    );
  }
  const escape = (value: unknown): string => JSON.stringify(String(value)).slice(1, -1);
  const view = Object.assign(Object.create(null) as object, used);
  const rendered = mustache.render(text, view, {}, { escape });
  mustache.clearCache();
  return { text: rendered, used, unset: [...unset] };
}
