// From names as written to names in the model: aliases expanded, paths made relative and normal.

import type { CapioDir } from './capio-dir.js';
import { uniqueBy } from './collections.js';
import type { Mention } from './declarations.js';
import { quote, type Report } from '../text/diagnostics.js';
import { nameOf, wildcardsIn } from './glob.js';
import { member, stringAt, stringsAt, type JsonNode, type Written } from '../text/json-tree.js';
import { LIMITS } from './limits.js';

interface Alias {
  readonly name: Written;
  readonly files: readonly Written[];
  isUsed: boolean;
  expansion?: Expansion;
}

export interface Expansion {
  readonly names: readonly Mention[];
  /** Whether a name was left out, and reported, for being wrong or outside CAPIO_DIR. */
  readonly isPartial: boolean;
}

const LEFT_OUT: Expansion = { names: [], isPartial: true };

function pathFault(text: string): string | undefined {
  if (/\p{Cc}/u.test(text)) return 'has a control character; write \\\\ for a backslash';
  if (Buffer.byteLength(text) > LIMITS.pathBytes) {
    return `is longer than ${LIMITS.pathBytes} bytes; shorten it`;
  }
  if (text.length > LIMITS.pathDepth && text.split('/').length > LIMITS.pathDepth) {
    return `is more than ${LIMITS.pathDepth} directories deep; shorten it`;
  }
  if (text.length > LIMITS.wildcards && wildcardsIn(text) > LIMITS.wildcards) {
    return `has more than ${LIMITS.wildcards} wildcards; let one * stand for several`;
  }
  return undefined;
}

/** Legal in the name of a file or a step, and nearly always a slip. */
export function warnIfPadded({ text, offset }: Written, report: Report): void {
  if (text === text.trim()) return;
  report.warn(offset, `${quote(text)} starts or ends with a space; remove it if it is a slip`);
}

export class NameReader {
  private readonly aliases = new Map<string, Alias>();
  private namesLeft: number = LIMITS.names;

  constructor(
    aliases: JsonNode | undefined,
    private readonly dir: CapioDir,
    private readonly report: Report,
  ) {
    for (const group of aliases?.items ?? []) {
      this.define(stringAt(member(group, 'group_name')), member(group, 'files'));
    }
    for (const [text, files] of aliases?.members ?? []) {
      this.define({ text, offset: files.keyOffset }, files);
    }
  }

  /** The names in a list, or in a string. */
  at(node: JsonNode | undefined): readonly Mention[] {
    return this.expand(stringsAt(node)).names;
  }

  expand(list: readonly Written[], within: readonly Alias[] = []): Expansion {
    const names: Mention[] = [];
    let isPartial = false;
    for (const written of list) {
      const alias = this.aliases.get(written.text);
      const part = alias ? this.expandAlias(alias, written, within) : this.readPath(written);
      this.count(part.names.length, written);
      for (const name of part.names) names.push(alias ? { ...name, offset: written.offset } : name);
      isPartial ||= part.isPartial;
    }
    return { names, isPartial };
  }

  /** Call last. Reads the aliases that nothing used, since they may hold errors too. */
  finish(): void {
    const unused = [...this.aliases.values()].filter(({ isUsed }) => !isUsed);
    for (const { name } of unused) {
      this.report.warn(name.offset, `nothing uses the alias ${quote(name.text)}; use or remove it`);
      this.expand([name]);
    }
  }

  private define(name: Written | undefined, files: JsonNode | undefined): void {
    if (name === undefined) return;
    if (this.aliases.has(name.text)) {
      this.report.error(name.offset, `duplicate alias ${quote(name.text)}; rename or merge them`);
    }
    this.aliases.set(name.text, { name, files: stringsAt(files), isUsed: false });
  }

  private expandAlias(
    alias: Alias,
    { text, offset }: Written,
    within: readonly Alias[],
  ): Expansion {
    alias.isUsed = true;
    if (alias.expansion) return alias.expansion;
    if (within.includes(alias)) {
      const fix = `for a file of that name, write ${quote(`./${text}`)}`;
      this.report.error(offset, `the alias ${quote(text)} contains itself; ${fix}`);
      return LEFT_OUT;
    }
    if (within.length === LIMITS.nesting) {
      this.report.fail(offset, `aliases are nested more than ${LIMITS.nesting} deep; flatten them`);
    }
    const { names, isPartial } = this.expand(alias.files, [...within, alias]);
    return (alias.expansion = { names: uniqueBy(names, (name) => name.text), isPartial });
  }

  private readPath({ text, offset }: Written): Expansion {
    const fault = pathFault(text);
    if (fault !== undefined) {
      this.report.error(offset, `the path ${quote(text)} ${fault}`);
      return LEFT_OUT;
    }
    warnIfPadded({ text, offset }, this.report);
    const relative = this.dir.relative(text);
    if (relative === undefined) {
      const outside = `${quote(text)} is outside CAPIO_DIR (${this.dir.path}), so nobody waits for it`;
      this.report.warn(offset, `${outside}; move it inside, or choose another --dir`);
      return LEFT_OUT;
    }
    const { isPattern } = nameOf(relative);
    const isDirectory = relative === '' || text.endsWith('/');
    return { names: [{ text: relative, isPattern, offset, isDirectory }], isPartial: false };
  }

  private count(names: number, { offset }: Written): void {
    this.namesLeft -= names;
    if (this.namesLeft >= 0) return;
    const fault = `more than ${LIMITS.names} names, with aliases expanded`;
    this.report.fail(offset, `${fault}; name files by pattern or directory`);
  }
}
