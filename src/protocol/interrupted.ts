/** zeromq repeats most calls that a signal interrupts, but not `connect`. */
export function retryIfInterrupted<T>(call: () => T): T {
  for (;;) {
    try {
      return call();
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EINTR') throw error;
    }
  }
}
