/** The value under `key`, made and stored if there is none. */
export function obtain<K, V>(map: Map<K, V>, key: K, make: () => V): V {
  let value = map.get(key);
  if (value === undefined) map.set(key, (value = make()));
  return value;
}

/** As `obtain`, for keys that come from outside: the map starts afresh when it is full. */
export function remember<K, V>(map: Map<K, V>, capacity: number, key: K, make: () => V): V {
  if (map.size >= capacity && !map.has(key)) map.clear();
  return obtain(map, key, make);
}

export function lazy<V>(make: () => V): () => V {
  let value: V | undefined;
  return () => (value ??= make());
}

/** Keeps the first of the items that share a key. */
export function uniqueBy<T>(items: Iterable<T>, keyOf: (item: T) => unknown): T[] {
  const first = new Map<unknown, T>();
  for (const item of items) obtain(first, keyOf(item), () => item);
  return [...first.values()];
}

export function groupBy<T>(items: Iterable<T>, keyOf: (item: T) => string): Map<string, T[]> {
  const groups = new Map<string, T[]>();
  for (const item of items) {
    const group = groups.get(keyOf(item));
    if (group) group.push(item);
    else groups.set(keyOf(item), [item]);
  }
  return groups;
}

export function countOf<T>(items: Iterable<T>): Map<T, number> {
  const counts = new Map<T, number>();
  for (const item of items) counts.set(item, (counts.get(item) ?? 0) + 1);
  return counts;
}

/** By halving. `isBefore` must hold for the items up to some place, and for none after it. */
export function countBefore<T>(sorted: readonly T[], isBefore: (item: T) => boolean): number {
  let low = 0;
  for (let high = sorted.length; low < high;) {
    const middle = (low + high) >>> 1;
    if (isBefore(sorted[middle]!)) low = middle + 1;
    else high = middle;
  }
  return low;
}
