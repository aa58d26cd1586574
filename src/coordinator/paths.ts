export function parentOf(path: string): string {
  return path.slice(0, Math.max(0, path.lastIndexOf('/')));
}

export function baseName(path: string): string {
  return path.slice(path.lastIndexOf('/') + 1);
}

export function childOf(directory: string, name: string): string {
  return directory === '' ? name : `${directory}/${name}`;
}

export function isWithin(path: string, directory: string): boolean {
  return directory === '' || path === directory || path.startsWith(`${directory}/`);
}

/** A path as messages give it. */
export function shown(path: string): string {
  return JSON.stringify(path === '' ? '.' : path);
}

/** The part of a pattern before its first wildcard. */
export function literalStart(pattern: string): string {
  return pattern.slice(0, pattern.search(/[*?[]|$/));
}
