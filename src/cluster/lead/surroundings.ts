import type { Coordinator, Event } from '../../coordinator/index.js';
import type { Deeds } from './deeds.js';
import type { Holdings } from './holdings.js';
import type { Logistics } from './logistics.js';
import type { Mail } from './mail.js';
import type { OwnInputs } from './own-inputs.js';
import type { Roster } from './roster.js';
import type { StandingAnswers } from './standing-answers.js';

/** What the decider's parts share, as far as it needs none of the others. */
export interface Basis {
  readonly coordinator: Coordinator;
  readonly holdings: Holdings;
  readonly roster: Roster;
  readonly logistics: Logistics;
  readonly mail: Mail;
  readonly standing: StandingAnswers;
  readonly isBeingChanged: (path: string) => boolean;
}

export interface Surroundings extends Basis {
  readonly deeds: Deeds;
  readonly ownInputs: OwnInputs;
  /** Names that no step is to see. */
  readonly hidden: readonly string[];
  /** `node` is where the event's changes were made. */
  readonly apply: (event: Event, node?: string) => void;
  /** Its copies are to be looked at. */
  readonly tend: (path: string) => void;
  /** A change is no longer under way. */
  readonly unblocked: () => void;
}
