import { AWAITED, type WaitStatus } from '../protocol/control.js';
import { formatDuration, formatList } from '../text/wording.js';

export function describeWait(wait: WaitStatus, now: number): string {
  const from = wait.producers.length > 0 ? ` from ${formatList(wait.producers, 3)}` : '';
  const target = `${AWAITED[wait.until]} ${wait.path || '.'}`;
  return `waiting ${formatDuration(now - wait.since)} for ${target}${from}`;
}
