export { leaveShim } from './addon.js';
export { Daemon } from './daemon.js';
export { DaemonStartError } from './errors.js';
export type { DaemonOptions } from './parts.js';
