// The double's objects, and the history of their changes that watches are served from.
import { randomUUID } from 'node:crypto';
import { EventEmitter } from 'node:events';
import type { CoreV1Event, V1Job, V1ObjectMeta, V1Pod } from '@kubernetes/client-node';

type Stored<T> = T & { metadata: V1ObjectMeta & { name: string; namespace: string; uid: string } };

export interface Resources {
  jobs: Stored<V1Job>;
  pods: Stored<V1Pod>;
  events: Stored<CoreV1Event>;
}
export type Resource = keyof Resources;
export type Item = Resources[Resource];

export interface Change {
  readonly version: number;
  readonly resource: Resource;
  readonly type: 'ADDED' | 'MODIFIED' | 'DELETED';
  /** As it was then. */
  readonly object: Item;
}

const keyOf = (namespace: string, name: string): string => `${namespace}/${name}`;

export class Store extends EventEmitter<{ change: [Change] }> {
  version = 1;
  /** A watch from before this version is answered with 410. */
  oldest = 0;
  history: Change[] = [];
  readonly #items = { jobs: new Map(), pods: new Map(), events: new Map() };

  all<R extends Resource>(resource: R): Resources[R][] {
    return [...this.#items[resource].values()];
  }

  get<R extends Resource>(resource: R, namespace: string, name: string): Resources[R] | undefined {
    return this.#items[resource].get(keyOf(namespace, name));
  }

  has(resource: Resource, { metadata }: Item): boolean {
    return this.get(resource, metadata.namespace, metadata.name)?.metadata.uid === metadata.uid;
  }

  add<R extends Resource>(resource: R, given: object): Resources[R] {
    const item = given as Resources[R];
    Object.assign(item.metadata, { uid: randomUUID(), creationTimestamp: new Date() });
    this.#items[resource].set(keyOf(item.metadata.namespace, item.metadata.name), item);
    this.#record(resource, 'ADDED', item);
    return item;
  }

  /** Publishes what the caller has changed in place. */
  update(resource: Resource, item: Item): void {
    if (this.has(resource, item)) this.#record(resource, 'MODIFIED', item);
  }

  remove(resource: Resource, item: Item): void {
    if (!this.has(resource, item)) return;
    this.#items[resource].delete(keyOf(item.metadata.namespace, item.metadata.name));
    this.#record(resource, 'DELETED', item);
  }

  compact(): void {
    this.oldest = ++this.version;
    this.history = [];
  }

  #record(resource: Resource, type: Change['type'], item: Item): void {
    item.metadata.resourceVersion = String(++this.version);
    const change = { version: this.version, resource, type, object: structuredClone(item) };
    this.history.push(change);
    this.emit('change', change);
  }
}

/** Selectors of the forms `key=value` and `key`, joined by commas. */
export function selectorOf(namespace: string, query: URLSearchParams): (item: Item) => boolean {
  const terms = (name: string): string[][] =>
    (query.get(name) ?? '').split(',').flatMap((term) => (term ? [term.split(/==?/)] : []));
  const [labels, fields] = [terms('labelSelector'), terms('fieldSelector')];
  return (item) =>
    item.metadata.namespace === namespace &&
    labels.every(([key, value]) => {
      const actual = item.metadata.labels?.[key];
      return actual !== undefined && actual === (value ?? actual);
    }) &&
    fields.every(([path, value]) => fieldOf(item, path) === value);
}

export function fieldOf(item: object, path: string): unknown {
  return path.split('.').reduce((value, key) => value?.[key], item);
}
