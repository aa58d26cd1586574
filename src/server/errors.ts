/** The daemon cannot start, for a reason that the user can mend. */
export class DaemonStartError extends Error {
  override readonly name = 'DaemonStartError';
}

/** A well-formed request that the daemon turns down. */
export class Refusal extends Error {
  override readonly name = 'Refusal';
}
