/** No daemon answers, or it turned the request down. */
export class DaemonError extends Error {
  override readonly name = 'DaemonError';
}
