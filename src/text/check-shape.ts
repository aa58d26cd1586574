// Checks the shape of a config against the schema, and words what ajv finds.

import type { DefinedError } from 'ajv';
import { quote, type Report } from './diagnostics.js';
import type { JsonNode } from './json-tree.js';
import { closest, suggest } from './suggest.js';
import { type SchemaName, schemaErrorsOf } from './validator.js';

const TYPE_WORDS: Partial<Record<string, string>> = {
  array: 'a list in [ ]',
  object: 'an object in { }',
  string: 'a string in double quotes',
  integer: 'a whole number without quotes',
  number: 'a number',
  null: 'null',
  boolean: 'true or false without quotes',
};

interface Place {
  readonly node: JsonNode;
  /** How a message refers to the value. */
  readonly label: string;
}

function placeOf(root: JsonNode, pointer: string): Place {
  let place: Place = { node: root, label: 'the file' };
  for (const part of pointer.split('/').slice(1)) {
    const key = part.replaceAll('~1', '/').replaceAll('~0', '~');
    const { node, label } = place;
    place = node.items
      ? { node: node.items[Number(key)] ?? node, label: `an entry of ${label}` }
      : { node: node.members?.get(key) ?? node, label: quote(key) };
  }
  return place;
}

function shown({ items, members, value }: JsonNode): string {
  if (items) return 'a list';
  if (members) return 'an object';
  return typeof value === 'string' ? quote(value) : String(value);
}

function explainMissing({ node, label }: Place, keys: string[]): string | undefined {
  // A misspelling of the key is reported as an unknown key, with the fix.
  const present = [...(node.members?.keys() ?? [])];
  if (present.some((key) => closest(key, keys) !== undefined)) return undefined;
  return `${label} has no ${keys.map(quote).join(' or ')}; add it`;
}

function explainChoice({ node, label }: Place, allowed: unknown[]): string {
  const words = allowed.filter((choice) => typeof choice === 'string');
  const fix =
    words.length > 0
      ? suggest(typeof node.value === 'string' ? node.value : '', words)
      : `use one of ${allowed.join(', ')}, without quotes`;
  return `${label} cannot be ${shown(node)}; ${fix}`;
}

function explain(error: DefinedError, place: Place): string | undefined {
  const { node, label } = place;
  switch (error.keyword) {
    case 'type': {
      const words = [error.params.type].flat().map((type) => TYPE_WORDS[type]);
      return `${label} cannot be ${shown(node)}; write ${words.join(' or ')}`;
    }
    case 'additionalProperties': {
      const key = error.params.additionalProperty;
      const known = Object.keys(error.parentSchema?.properties as object);
      return `unknown key ${quote(key)}; ${suggest(key, known)}`;
    }
    case 'required':
      if (error.schemaPath.includes('/oneOf/')) return undefined;
      return explainMissing(place, [error.params.missingProperty]);
    case 'oneOf': {
      if (!node.members) return undefined;
      const keys = (error.schema as { required: string[] }[]).flatMap(({ required }) => required);
      if (error.params.passingSchemas === null) return explainMissing(place, keys);
      return `${label} has both ${keys.map(quote).join(' and ')}; keep one`;
    }
    case 'enum':
      return explainChoice(place, error.params.allowedValues);
    case 'minLength':
      return `${label} is an empty string; fill it in or remove it`;
    case 'minimum':
    case 'maximum': {
      const bound = error.keyword === 'minimum' ? 'at least' : 'at most';
      return `${label} cannot be ${shown(node)}; use ${bound} ${error.params.limit}`;
    }
    case 'pattern':
      // Only "committed" has one, and its reader can say which part is wrong.
      return undefined;
    default:
      return `${label} does not meet the schema's "${error.keyword}"`;
  }
}

export function checkShape(schema: SchemaName, root: JsonNode, report: Report): void {
  for (const error of schemaErrorsOf(schema, root.value)) {
    const place = placeOf(root, error.instancePath);
    const message = explain(error, place);
    if (message === undefined) continue;
    const unknown =
      error.keyword === 'additionalProperties'
        ? place.node.members?.get(error.params.additionalProperty)
        : undefined;
    report.error(unknown?.keyOffset ?? place.node.offset, message);
  }
}
