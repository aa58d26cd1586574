import type { Coordinator, Event } from '../../coordinator/index.js';
import type { Holdings } from './holdings.js';
import type { Logistics } from './logistics.js';
import type { Mail } from './mail.js';
import type { Roster } from './roster.js';
import type { StandingAnswers } from './standing-answers.js';

/** What the decider's parts share. */
export interface Surroundings {
  readonly coordinator: Coordinator;
  readonly holdings: Holdings;
  readonly roster: Roster;
  readonly logistics: Logistics;
  readonly mail: Mail;
  readonly standing: StandingAnswers;
  /** Names that no step is to see. */
  readonly hidden: readonly string[];
  /** `node` is where the event's changes were made. */
  readonly apply: (event: Event, node?: string) => void;
  /** Its copies are to be looked at. */
  readonly tend: (path: string) => void;
  readonly isBeingChanged: (path: string) => boolean;
  /** A change is no longer under way. */
  readonly unblocked: () => void;
}
