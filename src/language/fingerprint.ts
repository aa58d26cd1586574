import { createRequire } from 'node:module';
import type * as Crypto from 'node:crypto';
import { policyKey, ruleKey, type Declarations, type Mention } from './declarations.js';

function digest(value: unknown): string {
  // Loaded here, since a command that needs no fingerprint should not pay for it.
  const { createHash } = createRequire(import.meta.url)('node:crypto') as typeof Crypto;
  return createHash('sha256').update(JSON.stringify(value)).digest('hex');
}

function asSet(facts: readonly string[]): string[] {
  return [...new Set(facts)].sort();
}

function spelling({ text, isDirectory }: Mention): string {
  return isDirectory ? `${text}/` : text;
}

/** Blind to spelling, layout, aliases, order and repeats. */
export function fingerprintOf(declared: Declarations): string {
  const steps = declared.steps.map(({ name, inputs, outputs, filledDirectories }) =>
    JSON.stringify([
      name,
      [inputs, outputs, filledDirectories].map((it) => asSet(it.map(spelling))),
    ]),
  );
  const rules = declared.rules.flatMap((rule) => {
    const meaning = rule.commit.kind === 'on_file' ? digest(ruleKey(rule)) : ruleKey(rule);
    return rule.names.map((name) => `${meaning}\n${spelling(name)}`);
  });
  const facts = [
    steps,
    rules,
    declared.exclude.map(({ text }) => text),
    declared.permanent.map(({ text }) => text),
    declared.storage.map(({ name, value }) => `${value}\n${name.text}`),
    declared.homeNodes.map(({ name, value }) => `${policyKey(value)}\n${name.text}`),
  ];
  return digest([declared.name, facts.map(asSet)]);
}
