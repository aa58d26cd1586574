import type { WaitStatus } from '../protocol/control.js';
import { formatDuration, formatList } from '../text/wording.js';

const WAITS_FOR: Record<WaitStatus['until'], string> = {
  creation: 'the creation of',
  commit: 'the commit of',
  bytes: 'more bytes of',
  listing: 'more entries in',
};

export function describeWait(wait: WaitStatus, now: number): string {
  const from = wait.producers.length > 0 ? ` from ${formatList(wait.producers, 3)}` : '';
  const target = `${WAITS_FOR[wait.until]} ${wait.path || '.'}`;
  return `waiting ${formatDuration(now - wait.since)} for ${target}${from}`;
}
