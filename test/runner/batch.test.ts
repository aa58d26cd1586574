import { expect, test } from 'vitest';
import { Sandbox } from '../support/cli.js';

const step = (name: string, input: string[], output: string[]) => ({
  name,
  input_stream: input,
  output_stream: output,
});

const backwards = {
  name: 'backwards',
  IO_Graph: [step('last', ['b'], []), step('middle', ['a'], ['b']), step('first', [], ['a'])],
};

test('producers run before their consumers, without the shim', async () => {
  const steps = {
    first: 'echo one > a',
    middle: 'cat a a > b',
    last: 'cat b; ! grep libcapio /proc/$$/maps',
  };
  const { status, stdout } = await new Sandbox(backwards).run(steps, '--batch').done;
  expect(stdout).toBe('one\none\n');
  expect(status).toBe(0);
});

test('no step starts after one has failed', async () => {
  const box = new Sandbox(backwards);
  const steps = { first: 'true', middle: 'kill -KILL $$', last: 'signal started' };
  const { status, stderr } = await box.run(steps, '--batch').done;
  expect(stderr).toContain('step "middle" was killed by SIGKILL');
  expect(stderr).toContain('unfinished steps: middle, last');
  expect(box.has('started')).toBe(false);
  expect(status).toBe(1);
});

test('a consumer starts only when what its producer left working has finished', async () => {
  const steps = { writer: '(seq 3000000 | sort -r | wc -l > f) &', reader: 'cat f' };
  const { stdout } = await new Sandbox().run(steps, '--batch').done;
  expect(stdout).toBe('3000000\n');
});

test('a circle is refused, by name, before anything starts', async () => {
  const box = new Sandbox({
    name: 'circle',
    IO_Graph: [step('outside', ['a'], []), step('ping', ['b'], ['a']), step('pong', ['a'], ['b'])],
  });
  const steps = { outside: 'signal started', ping: 'signal started', pong: 'signal started' };
  const { status, stderr } = await box.run(steps, '--batch').done;
  expect(stderr).toContain('in a circle: ping -> pong -> ping');
  expect(box.has('started')).toBe(false);
  expect(status).toBe(2);
});
