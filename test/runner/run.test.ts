import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, test } from 'vitest';
import { eventually, independentSteps, processState, Sandbox } from '../support/cli.js';

describe.each([
  ['a streamed run', []],
  ['a batch run', ['--batch']],
])('%s', (_, flags) => {
  const solo = () => new Sandbox(independentSteps('solo'));

  test("gives a step the directory, the caller's environment, no input and its own group", async () => {
    const box = solo();
    const report = `pwd; echo "$SIDE $CAPIO_APP_NAME"; readlink /proc/$$/fd/0
      [ "$(cut -d ' ' -f 5 /proc/$$/stat)" = $$ ]`;
    const { status, stdout, stderr } = await box.run({ solo: report }, ...flags).done;
    expect(stdout).toBe(`${box.dir}\n${box.side} solo\n/dev/null\n`);
    expect(stderr).toMatch(/step "solo" started\n.*step "solo" ended.*\n.*"apart" ended well/);
    expect(stderr).not.toContain('\x1b');
    expect(status).toBe(0);
  });

  test('names the step that failed and the incomplete files', async () => {
    const box = new Sandbox();
    const steps = { writer: 'exec 3> f; echo part >&3; exit 3', reader: 'cat f && signal whole' };
    const { status, stderr } = await box.run(steps, ...flags).done;
    expect(stderr).toMatch(/workflow "pair" failed .*"writer" exited with status 3/);
    expect(stderr).toContain('incomplete files: f\n');
    expect(box.has('whole')).toBe(false);
    expect(status).toBe(1);
  });

  test('takes a command that cannot be spawned for a failed step', async () => {
    const box = solo();
    box.write('steps.json', JSON.stringify({ solo: `: ${'x'.repeat(3 << 20)}` }));
    const { status, stderr } = await box.run({}, ...flags).done;
    expect(stderr).toContain('step "solo" could not be started: argument list too long');
    expect(status).toBe(1);
  });

  test.each(['SIGINT', 'SIGTERM', 'SIGHUP'] as const)('stops its steps on %s', async (signal) => {
    const box = solo();
    const run = box.run({ solo: 'publish pid $$; await never' }, ...flags);
    const pid = await box.pid('pid');
    run.child.kill(signal);
    const { status, stderr } = await run.done;
    expect(stderr).toContain(`interrupted by ${signal}`);
    expect(processState(pid)).toBeUndefined();
    expect(status).toBe(1);
  });

  test('kills what ignores SIGTERM, left the group or cleared its environment', async () => {
    const box = solo();
    const stubborn = `trap '' TERM
      setsid sh -c 'echo $$ > "$SIDE/tmp"; mv "$SIDE/tmp" "$SIDE/escaped"; exec sleep 100' &
      env -i sleep 100 & publish cleared $!
      await escaped; exit 1`;
    const { status } = await box.run({ solo: stubborn }, ...flags).done;
    expect(processState(await box.pid('escaped'))).toBeUndefined();
    expect(processState(await box.pid('cleared'))).toBeUndefined();
    expect(status).toBe(1);
  });

  test('leaves the processes of another run alone', async () => {
    const [box, other] = [solo(), solo()];
    const run = box.run({ solo: 'signal started; await fail; exit 1' }, ...flags);
    await box.await('started');
    const otherRun = other.run({ solo: 'signal started; await finish' }, ...flags);
    await other.await('started');
    box.write('fail');
    expect((await run.done).status).toBe(1);
    other.write('finish');
    expect((await otherRun.done).status).toBe(0);
  });

  test('stops its steps on Ctrl-Z and continues them on resume', async () => {
    const box = solo();
    // A shell that is stopped in the middle of a vfork would not show as stopped.
    const run = box.run({ solo: 'sleep 100 & publish pid $!; wait' }, ...flags);
    const pid = await box.pid('pid');
    run.child.kill('SIGTSTP');
    await eventually(() => expect([pid, run.child.pid!].map(processState)).toEqual(['T', 'T']));
    run.child.kill('SIGCONT');
    await eventually(() => expect(processState(pid)).toBe('S'));
    process.kill(pid);
    expect((await run.done).status).toBe(0);
  });

  test('waits for a process left behind for as long as it works', async () => {
    const box = solo();
    const busy = '(until [ -e "$SIDE/enough" ] || [ ! -d "$SIDE" ]; do :; done; signal finished) &';
    const run = box.run({ solo: busy }, ...flags);
    await eventually(() => expect(run.stderr).toContain('waiting for working processes'));
    box.write('enough');
    expect((await run.done).status).toBe(0);
    expect(box.has('finished')).toBe(true);
  });

  test('stops an idle process left behind, with a warning', async () => {
    const box = solo();
    const { status, stderr } = await box.run({ solo: 'sleep 100 & publish pid $!' }, ...flags).done;
    const pid = await box.pid('pid');
    expect(stderr).toMatch(new RegExp(`warning: stopping idle .*sleep \\(pid ${pid}\\)`));
    expect(processState(pid)).toBeUndefined();
    expect(status).toBe(0);
  });

  test('ends well when nobody reads its stderr any more', async () => {
    const box = solo();
    const run = box.run({ solo: 'await closed; echo whole > result' }, ...flags);
    run.child.stderr!.destroy();
    box.write('closed');
    expect((await run.done).status).toBe(0);
    expect(fs.readFileSync(path.join(box.dir, 'result'), 'utf8')).toBe('whole\n');
  });
});
