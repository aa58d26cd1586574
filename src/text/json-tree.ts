// JSON with comments and trailing commas, as a tree that knows where each value stands.

import * as jsonc from 'jsonc-parser';
import { quote, type Report } from './diagnostics.js';
import { NESTING_LIMIT, type TextFormat } from './format.js';

export interface JsonNode {
  readonly offset: number;
  /** Where its key stands, for a member of an object; otherwise its own offset. */
  readonly keyOffset: number;
  /** The plain value. Objects have no prototype, so that any key is only a key. */
  readonly value: unknown;
  readonly members?: Map<string, JsonNode>;
  readonly items?: JsonNode[];
}

/** A string from the config, with its place. */
export interface Written {
  readonly text: string;
  readonly offset: number;
}

function explainSyntax(code: jsonc.ParseErrorCode, token: string): string {
  const found = token === '' ? 'the end of the file' : quote(token);
  switch (jsonc.printParseErrorCode(code)) {
    case 'InvalidSymbol':
      if (token.startsWith('```')) return 'this is a Markdown code fence; remove the line';
      return /^[\s\u200b]/.test(token)
        ? 'this is not an ordinary space; replace it with one'
        : `unexpected ${found}; put keys and text in straight double quotes, and start comments with //`;
    case 'CommaExpected':
      return `expected a comma before ${found}; add one, or close the list or object above`;
    case 'ColonExpected':
      return `expected a colon before ${found}; write "key": value`;
    case 'PropertyNameExpected':
      return `expected a key but found ${found}; write "key": value`;
    case 'ValueExpected':
      return `expected a value but found ${found}; add the value, or remove the extra comma`;
    case 'CloseBraceExpected':
      return `an object is still open at ${found}; close it with }`;
    case 'CloseBracketExpected':
      return `a list is still open at ${found}; close it with ]`;
    case 'EndOfFileExpected':
      return `unexpected ${found} after the end of the value; check the brackets above`;
    case 'UnexpectedEndOfComment':
      return 'this comment never ends; close it with */';
    case 'UnexpectedEndOfString':
      return 'this string does not end on its line; close it with "';
    case 'InvalidNumberFormat':
    case 'UnexpectedEndOfNumber':
      return `${found} is not a number; write it as 10 or 1.1`;
    default:
      return 'this string has a bad escape or a control character; write \\\\ for a backslash and \\t for a tab';
  }
}

/** Stops at the first syntax error, since those after it mostly follow from it. */
export function parseJson(text: string, report: Report, format: TextFormat): JsonNode {
  const open: JsonNode[] = [];
  let values = 0;
  let root: JsonNode | undefined;
  let key: Written = { text: '', offset: 0 };

  function add(offset: number, value: unknown, children?: Partial<JsonNode>): JsonNode {
    if (++values > format.values) {
      report.fail(offset, `more than ${format.values} values; ${format.ifTooLarge}`);
    }
    const parent = open.at(-1);
    const node = { offset, keyOffset: parent?.members ? key.offset : offset, value, ...children };
    if (parent?.items) {
      parent.items.push(node);
      (parent.value as unknown[]).push(value);
    } else if (parent?.members) {
      if (parent.members.has(key.text)) {
        report.error(key.offset, `duplicate key ${quote(key.text)}; keep one, or merge the two`);
      }
      parent.members.set(key.text, node);
      (parent.value as Record<string, unknown>)[key.text] = value;
    }
    root ??= node;
    return node;
  }

  function enter(node: JsonNode): void {
    if (open.push(node) > NESTING_LIMIT) {
      report.fail(node.offset, `nested more than ${NESTING_LIMIT} deep; check the brackets`);
    }
  }

  jsonc.visit(
    text,
    {
      onObjectBegin: (offset) => enter(add(offset, Object.create(null), { members: new Map() })),
      onArrayBegin: (offset) => enter(add(offset, [], { items: [] })),
      onObjectEnd: () => void open.pop(),
      onArrayEnd: () => void open.pop(),
      onObjectProperty: (name, offset) => void (key = { text: name, offset }),
      onLiteralValue: (value, offset) => void add(offset, value),
      onError: (code, offset, length) =>
        report.fail(offset, explainSyntax(code, text.slice(offset, offset + length))),
    },
    { allowTrailingComma: true, allowEmptyContent: true },
  );
  return root ?? report.fail(0, `the file is empty; start with ${format.skeleton}`);
}

// The readers below pass over a value of the wrong type. The schema reports it, and reading goes
// on, so that one run shows every error.

export function stringAt(node: JsonNode | undefined): Written | undefined {
  return typeof node?.value === 'string' && node.value !== ''
    ? { text: node.value, offset: node.offset }
    : undefined;
}

/** A list of strings, or a string as a list of one. */
export function stringsAt(node: JsonNode | undefined): Written[] {
  return (node?.items ?? [node]).map(stringAt).filter((written) => written !== undefined);
}

export function member(node: JsonNode | undefined, key: string): JsonNode | undefined {
  return node?.members?.get(key);
}

/** The member under either spelling of one key. */
export function memberSpelt(
  node: JsonNode,
  [usual, other]: readonly [string, string],
  report: Report,
): JsonNode | undefined {
  const [first, second] = [member(node, usual), member(node, other)];
  if (first && second) {
    const offset = Math.max(first.keyOffset, second.keyOffset);
    report.error(offset, `"${usual}" and "${other}" are the same key; keep one`);
  }
  return first ?? second;
}
