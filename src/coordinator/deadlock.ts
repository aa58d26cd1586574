import type { Wait } from './coordinator.js';

/**
 * Finds waits that can never end and returns one circle of them, or nothing.
 * `canMoveOn` tells whether a waiting step still has a process that is not blocked. It is costly,
 * so it is asked only about steps that the waits alone would condemn.
 */
export function findDeadlock(waits: readonly Wait[], canMoveOn: (step: string) => boolean): Wait[] {
  const stuck = new Map<string, Wait[]>();
  const waitingOn = new Map<string, string[]>();
  for (const wait of waits) {
    append(stuck, wait.step, wait);
    for (const producer of wait.producers) append(waitingOn, producer, wait.step);
  }
  const acquit = (steps: string[]): void => {
    for (const step of steps) {
      stuck.delete(step);
      steps.push(...(waitingOn.get(step) ?? []));
      waitingOn.delete(step);
    }
  };
  acquit([...waitingOn.keys()].filter((step) => !stuck.has(step)));
  for (const step of stuck.keys()) if (canMoveOn(step)) acquit([step]);

  const trail: Wait[] = [];
  const positions = new Map<string, number>();
  let wait = stuck.values().next().value?.[0];
  while (wait && !positions.has(wait.step)) {
    positions.set(wait.step, trail.push(wait) - 1);
    const { step, producers } = wait;
    wait = stuck.get(producers.find((producer) => producer !== step) ?? step)?.[0];
  }
  return wait ? trail.slice(positions.get(wait.step)) : [];
}

function append<T>(groups: Map<string, T[]>, key: string, value: T): void {
  const group = groups.get(key);
  if (group) group.push(value);
  else groups.set(key, [value]);
}
