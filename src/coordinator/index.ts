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
  Question,
} from './events.js';
export { childOf, isWithin, literalStart, parentOf, shown } from './paths.js';
