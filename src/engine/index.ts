export type * from './api.js';
export { WorkflowFailure } from './failure.js';

export { readJournal } from './journal.js';
export { labelOf } from './model.js';
export type { Waiting } from './network.js';
export { markChanges } from './recovery-analysis.js';
export { Session } from './session.js';
export { parseVariables } from './template.js';
