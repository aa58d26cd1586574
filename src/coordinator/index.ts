export { isChange, pathsOf, targetOf } from './changes.js';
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
  OpenForWriting,
  Question,
} from './events.js';
export { mattersAsInput } from './inputs.js';
export { refuseChange } from './permissions.js';
export type { Permit } from './permits.js';
export { judgeLookup, unreadable } from './reading.js';
export { type PathNode, Run, rulesOf, type StepPhase, type StepRecord } from './run.js';
export { baseName, childOf, isWithin, literalStart, parentOf, shown } from './paths.js';
