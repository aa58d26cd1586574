/** Anything under CAPIO_DIR or /proc may vanish or be unreadable between two calls. */
export function orNothing<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}
