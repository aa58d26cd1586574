import { countBefore, obtain } from './collections.js';

const GRAM = 3;

/** A map whose keys can be found by part. Fill it first: the searches index it on first use. */
export class TextIndex<V> extends Map<string, V> {
  private lengths?: number[];
  private sorted?: string[];
  private keysByGram?: Map<string, string[]>;

  atStartOf(text: string): V[] {
    return this.probe(text, (length) => [text.slice(0, length)]);
  }

  atEndOf(text: string): V[] {
    return this.probe(text, (length) => [text.slice(text.length - length)]);
  }

  anywhereIn(text: string): V[] {
    if (this.size <= text.length) {
      return [...this.keys()].filter((key) => text.includes(key)).map((key) => this.get(key)!);
    }
    const slices = (length: number): string[] =>
      Array.from({ length: text.length - length + 1 }, (_, at) => text.slice(at, at + length));
    return [...new Set(this.probe(text, slices))];
  }

  keysStartingWith(prefix: string): string[] {
    const [start, end] = this.rangeOf(prefix);
    return this.sorted!.slice(start, end);
  }

  countStartingWith(prefix: string): number {
    const [start, end] = this.rangeOf(prefix);
    return end - start;
  }

  /** The values whose key is the start of `text`, or starts with it. */
  alongside(text: string): V[] {
    const longer = this.keysStartingWith(text).filter((key) => key !== text);
    return [...this.atStartOf(text), ...longer.map((key) => this.get(key)!)];
  }

  /** At least the keys that contain every one of `parts`, or undefined if all are too short. */
  keysPerhapsContaining(parts: readonly string[]): readonly string[] | undefined {
    let fewest: string[] | undefined;
    for (const part of parts) {
      for (let at = 0; at + GRAM <= part.length; at++) {
        const keys = this.grams().get(part.slice(at, at + GRAM)) ?? [];
        if (fewest === undefined || keys.length < fewest.length) fewest = keys;
      }
    }
    return fewest;
  }

  private rangeOf(prefix: string): [start: number, end: number] {
    const sorted = (this.sorted ??= [...this.keys()].sort());
    return [
      countBefore(sorted, (key) => key < prefix),
      countBefore(sorted, (key) => key < prefix || key.startsWith(prefix)),
    ];
  }

  private probe(text: string, keysOfLength: (length: number) => string[]): V[] {
    this.lengths ??= [...new Set([...this.keys()].map((key) => key.length))].sort((a, b) => a - b);
    const found: V[] = [];
    for (const length of this.lengths) {
      if (length > text.length) break;
      for (const key of keysOfLength(length)) {
        const value = this.get(key);
        if (value !== undefined) found.push(value);
      }
    }
    return found;
  }

  private grams(): Map<string, string[]> {
    if (this.keysByGram) return this.keysByGram;
    const keysByGram = new Map<string, string[]>();
    for (const key of this.keys()) {
      for (let at = 0; at + GRAM <= key.length; at++) {
        const keys = obtain(keysByGram, key.slice(at, at + GRAM), (): string[] => []);
        if (keys.at(-1) !== key) keys.push(key);
      }
    }
    return (this.keysByGram = keysByGram);
  }
}
