/** Of JSON values. */
export const NESTING_LIMIT = 32;

/** What the readers in this folder need to know about a kind of JSON file. */
export interface TextFormat {
  readonly bytes: number;
  readonly values: number;
  /** The fix for a file that is past one of the two. */
  readonly ifTooLarge: string;
  /** The smallest such file, for one that is empty. */
  readonly skeleton: string;
}

/** For files of a few settings. */
export const SMALL_FILE: TextFormat = {
  bytes: 32 * 1024 * 1024,
  values: 2_000_000,
  ifTooLarge: 'check that this is the right file',
  skeleton: '{}',
};
