// The AMQP executor and `hflow worker`, with a real RabbitMQ. One broker serves all, in turn.
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import type { Channel, GetMessage } from 'amqplib';
import { afterAll, beforeEach, expect, test } from 'vitest';
import { PROGRAMS } from '../../examples/hyperflow/montage/workflow.mjs';
import { STOCK_HFLOW } from '../../scripts/stock.mjs';
import { command, GROWING, project, step } from '../bridge/support.js';
import { Project } from '../engine/support.js';
import { followedBy, generated, mosaicOf } from '../examples/montage-support.js';
import { Broker, BROKER_NEEDS } from '../support/broker.js';
import { eventually, processState, ROOT, type Running, script } from '../support/cli.js';
import { needs } from '../support/workflow.js';

const broker = new Broker();
let started: Promise<void> | undefined;

beforeEach(async (context) => {
  needs(context, ...BROKER_NEEDS);
  await (started ??= broker.start());
});
afterAll(() => broker.remove());

/** Each test has its own, so that what one leaves cannot reach the next. */
const queueOf = (box: Project) => path.basename(box.root);

function hflow(box: Project, args: string[], variables: NodeJS.ProcessEnv = {}) {
  const program = [process.execPath, path.join(ROOT, 'dist/cli/hflow.cjs')];
  return broker.run(box, [...program, ...args], { AMQP_QUEUE: queueOf(box), ...variables });
}

const run = (box: Project, ...flags: string[]) =>
  hflow(box, ['run', 'dir', '--executor=amqp', ...flags]);

const says = (who: Running, text: string) => eventually(() => expect(who.stderr).toContain(text));

async function worker(box: Project, flags = ['-j1'], variables?: NodeJS.ProcessEnv) {
  const running = hflow(box, ['worker', ...flags], variables);
  await says(running, 'serving queue');
  return running;
}

async function succeeds({ done }: Running) {
  const { status, stderr } = await done;
  expect(status, stderr).toBe(0);
}

async function fails({ done }: Running, reason: RegExp, status = 1) {
  expect(await done).toMatchObject({ status, stderr: expect.stringMatching(reason) });
  expect((await done).stderr).not.toMatch(/^\s+at /m);
}

/** Not `done`, since the jobs that it leaves behind keep its output open. */
async function kill({ child }: Running) {
  child.kill('SIGKILL');
  await once(child, 'exit');
}

/** A job that tells who it and its keeper are. */
const INTRODUCE = 'echo >> $SIDE/starts; publish pids "$PPID $$"';

/** As when the machine dies. */
async function killWithJob(box: Project, victim: Running) {
  const [keeper, job] = (await box.await('pids')).split(' ').map(Number);
  await kill(victim);
  for (const pid of [keeper, -job]) process.kill(pid, 'SIGKILL');
}

async function peer(box: Project) {
  const channel = await (await broker.connect()).createChannel();
  await channel.assertQueue(queueOf(box), { durable: true });
  return channel;
}

const next = (channel: Channel, queue: string) =>
  eventually(async () => {
    const message = await channel.get(queue, { noAck: true });
    expect(message).toBeTruthy();
    return message as GetMessage;
  });

const queued = async (channel: Channel, box: Project) =>
  (await channel.checkQueue(queueOf(box))).messageCount;

function answer(channel: Channel, { properties }: GetMessage, reply: object) {
  const { replyTo, correlationId } = properties;
  channel.sendToQueue(replyTo, Buffer.from(JSON.stringify(reply)), { correlationId });
}

async function runLocally() {
  const box = await generated();
  const sky = path.join(broker.scratch, 'sky');
  fs.cpSync(box.dir, sky, { recursive: true });
  return { sky, digests: (await mosaicOf(box, box.launch('--no-capio'))).digests };
}
let localRun: ReturnType<typeof runLocally> | undefined;

test.for(['batch', 'streamed'])(
  'Montage, %s, gives the same mosaic with two workers, one of them killed midway',
  async (kind, context) => {
    needs(context, ...PROGRAMS);
    const { sky, digests } = await (localRun ??= runLocally());
    const box = new Project({});
    fs.cpSync(sky, box.dir, { recursive: true });
    const variables = followedBy(box, {
      mBackground: 'case $3 in *0-0.fits) echo >> $SIDE/starts; publish held $WHO; await go; esac',
    });
    const workers = await Promise.all(
      ['0', '1'].map((WHO) => worker(box, ['-j1'], { ...variables, WHO })),
    );
    const engine = run(box, ...(kind === 'batch' ? ['--no-capio'] : []));
    const [victim] = workers.splice(Number(await box.await('held')), 1);
    await kill(victim);
    await says(workers[0], 'is already running');
    box.write('go');
    expect((await mosaicOf(box, engine)).digests).toEqual(digests);
    expect(box.read('starts')).toBe('\n');
  },
);

test("a third party's worker gets stock's message, and its second reply counts for nothing", async () => {
  const settings = { executable: 'x', args: 'a "b c"', env: { N: 1 }, options: { bucket: 'b' } };
  const box = project([
    { ...command('first', [], ['f'], '', settings), function: 'amqpCommand' },
    { ...command('second', ['f'], [], ''), function: 'amqp_command', firingLimit: 2 },
  ]);
  const channel = await peer(box);
  const engine = hflow(box, ['run', 'dir']);
  const first = await next(channel, queueOf(box));
  expect(first.properties).toMatchObject({ contentType: 'application/json', deliveryMode: 2 });
  expect(JSON.parse(String(first.content))).toEqual({
    executable: 'x',
    args: ['a', 'b c'],
    env: { N: '1' },
    inputs: [],
    outputs: [expect.objectContaining({ name: 'f' })],
    options: { storage: 'local', workdir: box.dir, bucket: 'b' },
    hflow: expect.objectContaining({ version: 1 }),
  });
  for (const exit_status of ['0', '0', 1]) answer(channel, first, { exit_status });
  answer(channel, await next(channel, queueOf(box)), { exit_status: 7, exceptions: ['no disk'] });
  await fails(engine, /"second".*exited with status 7: no disk/);
  expect(await queued(channel, box)).toBe(0);
});

test('a streamed job is run neither by a third party nor where its daemon is not', async () => {
  const box = project([command('make', [], ['f'], 'signal ran')]);
  const channel = await peer(box);
  const engine = run(box, '--stream');
  const job = await next(channel, queueOf(box));
  expect(JSON.parse(String(job.content))).toMatchObject({ executable: 'false', args: [] });
  answer(channel, job, { exit_status: 0 });
  await fails(engine, /a worker other than `hflow worker` took it/);
  await worker(box, ['-j1'], { CAPIO_RUNTIME_DIR: box.side });
  await fails(run(box, '--stream'), /no daemon of this user serves .*--no-capio/);
  expect(box.has('ran')).toBe(false);
});

test("stock's engine runs its jobs on our worker", async (context) => {
  needs(context, 'redis-server', `test -e '${STOCK_HFLOW}'`);
  const box = project([
    {
      ...command('make', [], ['f'], 'echo $N > f', { env: { N: 'one' } }),
      function: 'amqpCommand',
    },
    { ...command('use', ['f'], [], '', { args: `-c 'cp f g'` }), function: 'amqpCommand' },
  ]);
  const redis = broker.run(box, ['redis-server', '--bind', '127.0.0.1', '--save', '']);
  const ours = await worker(box, ['--queue=hyperflow.jobs', '--dir=dir']);
  await eventually(() => expect(redis.stdout).toContain('Ready to accept'));
  const variables = { REDIS_URL: 'redis://127.0.0.1:6379' };
  await succeeds(broker.run(box, [process.execPath, STOCK_HFLOW, 'run', box.dir], variables));
  expect(box.get('g')).toBe('one\n');
  ours.child.kill('SIGTERM');
  await succeeds(ours);
  expect(fs.readdirSync(box.dir)).not.toContain('.hflow-jobs');
});

test('a malformed message is answered or dropped, once, and the worker goes on', async () => {
  const box = project([]);
  const channel = await peer(box);
  const ours = await worker(box);
  const { queue: replyTo } = await channel.assertQueue('', { exclusive: true });
  channel.sendToQueue(queueOf(box), Buffer.from('{}'));
  const cases = {
    '{': 'not a JSON object',
    '{"args":[]}': 'no \\"executable\\"',
    '{"executable":"true","hflow":{"version":2}}': 'not of version 1',
    '{"executable":"true","hflow":{"version":1,"run":"../x"}}': 'malformed',
    '{"executable":"true","options":{"storage":"s3"}}': 'runs jobs in place',
    '{"executable":"true","options":{"workdir":"nowhere"}}': 'with --dir',
    '{"executable":"no-such-program"}': '"exit_status":127',
    '{"executable":"true"}': '"exit_status":0',
  };
  for (const [text, expected] of Object.entries(cases)) {
    channel.sendToQueue(queueOf(box), Buffer.from(text), { replyTo, correlationId: text });
    const { content, properties } = await next(channel, replyTo);
    expect([properties.correlationId, String(content)]).toEqual([
      text,
      expect.stringContaining(expected),
    ]);
  }
  ours.child.kill('SIGTERM');
  await succeeds(ours);
  expect(ours.stderr.match(/dropped a message/g)).toHaveLength(1);
  expect(await queued(channel, box)).toBe(0);
});

test('a job is run again if it dies with its worker, or a second signal makes that end it', async () => {
  const args = ['-c', script(`echo once >> f; ${INTRODUCE}; $THEN; echo "$0"`), '$(x) ; *'];
  const box = project([command('make', [], ['f'], '', { args, stdout: 'a b' })]);
  const hanging = () => worker(box, ['-j1'], { THEN: 'await never' });
  const victim = await hanging();
  const engine = run(box);
  await killWithJob(box, victim);
  const hurried = await hanging();
  await eventually(() => expect(box.read('starts')).toBe('\n\n'));
  hurried.child.kill('SIGINT');
  await says(hurried, 'a second signal');
  hurried.child.kill('SIGINT');
  await succeeds(hurried);
  await worker(box);
  await succeeds(engine);
  expect([box.read('starts'), box.get('a b')]).toEqual(['\n\n\n', '$(x) ; *\n']);
  expect(box.get('f')).toBe('once\n');
  expect(fs.readdirSync(box.dir).sort()).toEqual(['a b', 'f', 'workflow.json']);
});

test("a streamed job that dies with its worker fails the run; in the recovery, its consumer has a worker's only slot and lets it pass", async () => {
  const box = project(
    [
      command('use', [], ['g'], 'cat f > g'),
      command('make', [], ['f'], `exec >> f; echo one; ${INTRODUCE}; await go; echo two`),
    ],
    [step('make', [], ['f'], GROWING), step('use', ['f'], ['g'])],
  );
  const victim = await worker(box, ['-j2']);
  const engine = run(box, '--persist');
  await killWithJob(box, victim);
  await fails(engine, /step "make" was killed/);
  box.write('go');
  await worker(box, ['-j1']);
  await succeeds(hflow(box, ['recover', box.journals()[0]]));
  expect(box.get('g')).toBe('one\ntwo\n');
});

test('a job that fails is reported with its worker, and the others are ended', async () => {
  const box = project([
    command('long', [], [], 'publish pid $$; await never'),
    command('bad', [], [], 'await pid; exit 3'),
  ]);
  await worker(box, ['-j2']);
  await fails(run(box), /"bad".*on worker .+:\d+ exited with status 3/);
  expect(processState(await box.pid('pid'))).toBeUndefined();
});

test("a killed run's jobs, running or queued, never write after its recovery has begun", async () => {
  const box = project([
    command(
      'running',
      [],
      [],
      `[ ! -e $SIDE/pid ] || { echo new > f; exit; }
       trap '' TERM; publish pid $$; while [ -d $SIDE ]; do echo old > f; sleep 0.02; done`,
    ),
    command('queued', [], [], 'echo >> $SIDE/starts'),
  ]);
  const victim = await worker(box);
  const engine = run(box, '--persist');
  const old = await box.pid('pid');
  await fails(hflow(box, ['recover', box.journals()[0]]), /is still going on/, 2);
  await Promise.all([kill(engine), kill(victim)]);
  await worker(box);
  await succeeds(hflow(box, ['recover', box.journals()[0]]));
  expect([processState(old), box.get('f'), box.read('starts')]).toEqual([undefined, 'new\n', '\n']);
  expect(fs.readdirSync(box.dir)).not.toContain('.hflow-jobs');
});

test('a worker that is stopped finishes its job; then no worker is reported, and an interrupted run leaves no job', async () => {
  const box = project([
    command('first', [], ['f'], 'signal started; await go'),
    command('second', ['f'], [], 'true'),
  ]);
  const channel = await peer(box);
  const ours = await worker(box);
  const engine = run(box);
  await box.await('started');
  ours.child.kill('SIGTERM');
  await says(ours, 'stopping after 1 job');
  box.write('go');
  await succeeds(ours);
  await eventually(async () => {
    const message = (await channel.get(queueOf(box))) as GetMessage;
    channel.nack(message);
    expect(JSON.parse(String(message.content)).inputs).toMatchObject([{ name: 'f' }]);
  });
  await says(engine, 'start one with `hflow worker`');
  engine.child.kill('SIGINT');
  await fails(engine, /interrupted by SIGINT/);
  expect(await queued(channel, box)).toBe(0);
});

test.for([
  ['a wrong password', 'worker', 'amqp://guest:secret@127.0.0.1', /refuses the user name/, 1],
  ['no broker', 'run', 'amqp://guest:secret@127.0.0.1:1', /127.0.0.1:1 .*ECONNREFUSED/, 1],
  ['a bad URL', 'worker', 'amqp://localhost:1/secret@127.0.0.1', /AMQP_URL: this is no URL/, 2],
] as const)(
  '%s gets a reason, without the password',
  async ([, verb, AMQP_URL, reason, status]) => {
    const box = project([{ ...command('job', [], [], 'true'), function: 'amqpCommand' }]);
    const running = hflow(box, verb === 'run' ? [verb, 'dir'] : [verb], { AMQP_URL });
    await fails(running, reason, status);
    expect(running.stderr).not.toContain('secret');
    expect(fs.readdirSync(box.dir)).toEqual(['workflow.json']);
  },
);

// Last, since the broker comes back impatient.
test("no job is lost or run twice through a broker's crash, or by outlasting its consumer timeout", async () => {
  const job = (name: string, body: string) =>
    command(name, [], [], `echo ${name} >> $SIDE/starts; signal ${name}; ${body}`);
  const box = project([job('short', 'await down'), job('long', 'await go'), job('queued', '')]);
  const channel = await peer(box);
  const ours = await worker(box, ['-j2']);
  const engine = run(box);
  await Promise.all([box.await('short'), box.await('long')]);
  await eventually(async () => expect(await queued(channel, box)).toBe(1));
  await broker.kill();
  box.write('down');
  await says(ours, '"short" (1) ended');
  await broker.start('{consumer_timeout, 1000}', '{channel_tick_interval, 200}');
  await box.await('queued');
  await says(ours, 'acknowledgement on channel');
  box.write('go');
  await succeeds(engine);
  expect(engine.stderr).toMatch(/lost the broker[^]*with 3 firings/);
  expect(box.read('starts').split('\n').sort()).toEqual(['', 'long', 'queued', 'short']);
});
