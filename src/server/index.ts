export { leaveShim } from './addon.js';
export { Daemon } from './daemon.js';
export type { DaemonOptions } from './parts.js';
