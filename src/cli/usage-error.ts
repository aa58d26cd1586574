/** Bad flags or bad input: printed without a stack trace, with exit status 2. */
export class UsageError extends Error {
  override readonly name = 'UsageError';
}
