import { checkShape } from './check-shape.js';
import { type Diagnostic, Report } from './diagnostics.js';
import type { TextFormat } from './format.js';
import { type JsonNode, parseJson } from './json-tree.js';
import { meetsSchema, type SchemaName } from './validator.js';

export type JsonPath = readonly (string | number)[];

/**
 * A JSON file that may be large. Its tree of places takes many times the time and memory of
 * JSON.parse, so it is built only for comments, or once there is something to report.
 */
export class JsonFile {
  readonly value: unknown;
  readonly #report: Report;
  #root: JsonNode | undefined;

  constructor(
    file: string,
    private readonly text: string,
    private readonly format: TextFormat,
  ) {
    this.#report = new Report(file, text);
    try {
      this.value = JSON.parse(text);
    } catch {
      // The tree's objects have no prototype, which users' code would not expect.
      this.value = structuredClone(this.#tree().value);
    }
  }

  /** Throws unless the value meets the schema. */
  requireShape(schema: SchemaName): void {
    if (meetsSchema(schema, this.value)) return;
    checkShape(schema, this.#tree(), this.#report);
    this.conclude();
  }

  error(path: JsonPath, message: string): void {
    this.#report.error(this.#offsetOf(path), message);
  }

  warn(place: JsonPath | number, message: string): void {
    this.#report.warn(typeof place === 'number' ? place : this.#offsetOf(place), message);
  }

  /** Throws if there were errors, and otherwise returns the warnings. */
  conclude(): Diagnostic[] {
    return this.#report.conclude();
  }

  #tree(): JsonNode {
    return (this.#root ??= parseJson(this.text, this.#report, this.format));
  }

  /** Of the value, or of the nearest one above it that is there. */
  #offsetOf(path: JsonPath): number {
    let node = this.#tree();
    for (const key of path)
      node = node.items?.[Number(key)] ?? node.members?.get(String(key)) ?? node;
    return node.offset;
  }
}
