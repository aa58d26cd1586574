export { Coordinator, type Wait } from './coordinator.js';
export { findDeadlock } from './deadlock.js';
export type {
  Answer,
  Change,
  Decision,
  Entry,
  EntryKind,
  Event,
  Fact,
  Listing,
  Lookup,
  Question,
} from './events.js';
export { rulesOf } from './run.js';
export { baseName, childOf, isWithin, literalStart, parentOf, shown } from './paths.js';
