import { run } from '../command.mjs';
import { unrelated } from '../workflows.mjs';

export const title = 'an empty workflow';
export const target = 5;

const timeOf = ({ seconds }) => ({ seconds });

export function prepare({ system }) {
  const running = (steps) => (dir) => system.run(unrelated(steps), dir).then(timeOf);
  return {
    variants: [
      { name: 'node -e 0', run: () => run([process.execPath, '-e', '0']).then(timeOf) },
      { name: 'no steps', run: running({}) },
      { name: 'one step, true', run: running({ step: 'true' }) },
    ],
  };
}
