// What the daemons themselves put in CAPIO_DIR. No step is to see it.

/** The directory for files that are in the way, and not ours to delete. */
export const SET_ASIDE = '.capio-moved';

export function markName(run: number): string {
  return `.capio-${run.toString(36)}`;
}
