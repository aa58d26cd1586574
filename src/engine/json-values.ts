// Values as JSON would carry them, without the cost of text for the plain ones.

export type Json = string | number | boolean | null | readonly Json[] | JsonObject;
export type JsonObject = { readonly [key: string]: Json };

/** A copy, or undefined for what JSON leaves out. Throws for what JSON cannot hold. */
export function asJson(value: unknown): Json | undefined {
  if (typeof value === 'string' || typeof value === 'boolean') return value;
  // The sum turns -0 into 0.
  if (typeof value === 'number') return Number.isFinite(value) ? value + 0 : null;
  const text = JSON.stringify(value) as string | undefined;
  return text === undefined ? undefined : (JSON.parse(text) as Json);
}

/** Of what is JSON already. */
export function copyOf(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  return Array.isArray(value) ? value.map(copyOf) : copyInto({}, value);
}

export function copyInto<T extends object>(target: T, source: object): T {
  for (const key in source) put(target, key, copyOf((source as JsonObject)[key]));
  return target;
}

/** An assignment to `__proto__` would replace the prototype. */
export function put(target: object, key: string, value: unknown): void {
  if (key !== '__proto__') (target as Record<string, unknown>)[key] = value;
  else
    Object.defineProperty(target, key, {
      value,
      enumerable: true,
      writable: true,
      configurable: true,
    });
}
