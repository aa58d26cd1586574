// What a daemon must know to take its place among the others, however it was told.

/** A CURVE key pair in Z85, the same on every node. */
export interface ClusterKey {
  readonly publicKey: string;
  readonly secretKey: string;
}

export interface Membership {
  /** Unique in the cluster. */
  readonly node: string;
  /** From 0, which is the lead. */
  readonly rank: number;
  /** How many nodes there are. */
  readonly size: number;
  readonly key: ClusterKey;
  /** `HOST:PORT` to bind, with an IP address or `*` for HOST. Port 0 takes any. */
  readonly listen: string;
  /** The lead's `HOST:PORT`. Absent on the lead. */
  readonly lead?: string;
  /** Called once the daemon listens on `port`. Returns the `HOST:PORT` at which the others reach it. */
  listening(port: number): string;
  /** Called when the daemon has stopped. */
  close(): void;
}
