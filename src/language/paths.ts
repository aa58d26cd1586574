/** The directories above a path, nearest first, ending with CAPIO_DIR (""). */
export function ancestorsOf(path: string): string[] {
  const ancestors: string[] = [];
  for (let end = path.lastIndexOf('/'); end > 0; end = path.lastIndexOf('/', end - 1)) {
    ancestors.push(path.slice(0, end));
  }
  if (path !== '') ancestors.push('');
  return ancestors;
}

/** How every path below `directory` starts. */
export function prefixBelow(directory: string): string {
  return directory === '' ? '' : `${directory}/`;
}
