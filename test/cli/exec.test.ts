import { expect, test } from 'vitest';
import type { Status } from '../../src/protocol/control.js';
import { CAPIO, eventually, Sandbox, script, WRITER_READER } from '../support/cli.js';

const untilTheEnd = {
  name: 'pair',
  IO_Graph: [{ name: 'writer', output_stream: ['f'] }, WRITER_READER.IO_Graph[1]],
};

function served(config?: object): Sandbox {
  const box = new Sandbox(config);
  box.serve();
  return box;
}

function exec(box: Sandbox, app: string[], body: string, variables = {}) {
  const args = ['exec', '--app', ...app, '--', 'sh', '-c', script(body)];
  return box.capio(args, { CAPIO_DIR: box.dir, ...variables });
}

async function statusOf(box: Sandbox): Promise<Status> {
  return JSON.parse((await box.capio(['status', '--json', '--dir', box.dir]).done).stdout);
}

test("a command keeps the caller's directory and input, and streams to another", async () => {
  const box = served();
  const reader = exec(box, ['reader'], 'cat dir/f');
  const writer = exec(box, ['writer'], '{ pwd; cat; } > dir/f');
  writer.child.stdin!.end('typed\n');
  expect(await reader.done).toEqual({ status: 0, stdout: `${box.root}\ntyped\n`, stderr: '' });
  expect((await writer.done).status).toBe(0);
});

test.each([
  [['sh', '-c', 'exit 7'], 7, 'exited with status 7'],
  [['sh', '-c', 'kill -KILL $$'], 137, 'was killed by SIGKILL'],
  [['no-such-program'], 127, 'could not be started: no-such-program: no such file'],
])('%j exits with %i, and the daemon learns why', async (command, expected, reason) => {
  const box = served();
  const args = ['exec', '--app', 'writer', '--dir', box.dir, ...command];
  expect((await box.capio(args).done).status).toBe(expected);
  expect((await statusOf(box)).steps[0]?.failure).toContain(reason);
});

test('a command that swallows a failed input exits 1, with the reason', async () => {
  const box = served();
  await exec(box, ['writer'], 'exec 3> dir/f; echo part >&3; exit 3').done;
  const { status, stderr } = await exec(box, ['reader'], 'cat dir/f 2> /dev/null; true').done;
  expect(stderr).toMatch(/capio: step "reader" .*\bf\b/);
  expect(status).toBe(1);
});

test('the command does not start without a daemon for its workflow', async () => {
  const box = served();
  const variables = { CAPIO_WORKFLOW_NAME: 'another' };
  const { status, stderr } = await exec(box, ['writer'], 'signal started', variables).done;
  expect(stderr).toContain('capio-server');
  expect(box.has('started')).toBe(false);
  expect(status).toBe(1);
});

test.each([
  [['wirter'], 'did you mean "writer"?'],
  [['writer:2', '--ranks', '2'], 'needs --ranks of at least 3'],
])('--app %j is bad usage', async (app, message) => {
  const { status, stderr } = await exec(served(), app, 'true').done;
  expect(stderr).toContain(message);
  expect(status).toBe(2);
});

test.each([
  ['--ranks', () => [['writer', '--ranks', '2'], {}]],
  ['NAME:N', (rank) => [[`writer:${rank}`, '--ranks', '2'], {}]],
  ['the launcher', (rank) => [['writer'], { PMI_RANK: rank, PMI_SIZE: '2' }]],
] as [string, (rank: string) => [string[], object]][])(
  'a step whose ranks come from %s ends with the last of them',
  async (_, placement) => {
    const box = served(untilTheEnd);
    const reader = exec(box, ['reader'], 'cat dir/f');
    for (const rank of ['1', '0']) {
      const [app, variables] = placement(rank);
      expect((await exec(box, app, `echo ${rank} >> dir/f`, variables).done).status).toBe(0);
    }
    expect((await reader.done).stdout).toBe('1\n0\n');
  },
);

test("a PMI rank keeps its launcher's socket", async () => {
  const box = served();
  const command = ['exec', '--app', 'writer', '--dir', box.dir, 'sh', '-c', 'echo hello >&5'];
  const args = ['-c', '"$@" 5>&1 > /dev/null', 'sh', process.execPath, CAPIO, ...command];
  expect((await box.start('sh', args, { PMI_FD: '5' }).done).stdout).toBe('hello\n');
});

test('SIGUSR1 is forwarded and does the step no harm', async () => {
  const box = served();
  const writer = exec(box, ['writer'], `trap 'signal got' USR1; signal ready; await got`);
  await box.await('ready');
  writer.child.kill('SIGUSR1');
  expect(await writer.done).toMatchObject({ status: 0, stderr: '' });
});

test('SIGTERM is forwarded, and a file closed in answer to it is not committed', async () => {
  const box = served();
  const tidy = `trap 'exec 3>&-; signal closed; exit 0' TERM; exec 3> dir/f; echo part >&3`;
  const writer = exec(box, ['writer'], `${tidy}; signal ready; await never`);
  await box.await('ready');
  writer.child.kill('SIGTERM');
  const { status, stderr } = await writer.done;
  expect(box.has('closed')).toBe(true);
  expect(stderr).toContain('step "writer" was interrupted by SIGTERM');
  expect(status).toBe(1);
  expect((await statusOf(box)).incomplete).toMatchObject([{ path: 'f', state: 'failed' }]);
});

test('a step fails when its "capio exec" is killed', async () => {
  const box = served();
  const writer = exec(box, ['writer'], 'signal ready; await never');
  await box.await('ready');
  writer.child.kill('SIGKILL');
  await eventually(async () => expect((await statusOf(box)).steps[0]?.state).toBe('failed'));
});
