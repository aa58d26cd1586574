import { setImmediate as nextTurn } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { runWorkflow } from '../../src/index.js';
import { outOf, proc, workflowOf } from './support.js';

const numbers = (count: number, name = 'n') => ({
  name,
  data: Array.from({ length: count }, (_, i) => i + 1),
});
const emit = (outs, ...data) => void (outs[0].data = data);
const pass = async (ins, outs) => emit(outs, ...ins[0].data);
const gather = async (ins, outs) =>
  emit(
    outs,
    ins.map(({ data }) => data),
  );
const names = async (ins, outs) =>
  emit(outs, ins.map(({ name, data }) => `${name}${data}`).join(' '));

/** A function whose firings end in the order given, by their input. */
function endingInOrder(order: unknown[]) {
  const held = new Map();
  return (ins, outs, _context, cb) => {
    emit(outs, ins[0].data[0]);
    held.set(ins[0].data[0], () => cb(null, outs));
    while (held.has(order[0])) held.get(order.shift())();
  };
}

describe('dataflow', () => {
  test('each consumer has its own queue, quantity and copy of the data', async () => {
    const spoil = async (ins) => void ins[0].data.forEach((datum) => (datum.v = 0));
    const workflow = workflowOf(
      [proc('spoil', ['n:3'], []), proc('pass', ['n'], ['out'])],
      [{ name: 'n', data: [{ v: 1 }, { v: 2 }, { v: 3 }] }],
    );
    expect(await outOf(workflow, { spoil, pass })).toEqual([{ v: 1 }, { v: 2 }, { v: 3 }]);
  });

  test('two inputs with quantities keep their data apart, and come sorted by signal id', async () => {
    const workflow = workflowOf(
      [proc('gather', ['b:1', 'a:2'], ['out'])],
      [numbers(4, 'a'), { name: 'b', data: ['x', 'y'] }],
    );
    expect(await outOf(workflow, { gather })).toEqual([
      [[1, 2], ['x']],
      [[3, 4], ['y']],
    ]);
  });

  test('a count tag collects what each firing made, none included', async () => {
    const spread = async (ins, outs) => emit(outs, ...numbers(ins[0].data[0]).data);
    const workflow = workflowOf(
      [
        proc('spread', ['n'], ['item:count']),
        proc('pass', ['item'], ['done']),
        proc('gather', ['done:count'], ['out']),
      ],
      [
        { name: 'n', data: [2, 0, 3, 0] },
        { name: 'count', control: 'count' },
      ],
    );
    expect(await outOf(workflow, { spread, pass, gather })).toEqual([
      [[1, 2]],
      [[]],
      [[1, 2, 3]],
      [[]],
    ]);
  });

  test('an output without data emits one instance with its attributes; [] and null emit none', async () => {
    const make = (ins, outs, _context, cb) => {
      outs.file.round = ins.n.data[0];
      if (outs.file.round === 2) outs.file.data = [];
      cb(null, outs.file.round === 3 ? null : outs);
    };
    const look = async (ins, outs) => emit(outs, { ...ins.file });
    const workflow = workflowOf(
      [proc('make', ['n'], ['file']), proc('look', ['file'], ['out'])],
      [numbers(3), { name: 'file', size: 5 }],
    );
    expect(await outOf(workflow, { make, look })).toEqual([
      { name: 'file', size: '5', round: 1, _id: 2, sigIdx: 1, source: 1, firingId: 1 },
    ]);
  });

  test('ports may be indexes, under the older keys, and numeric names keep their positions', async () => {
    const swap = async (ins, outs) =>
      void ([outs[0].data, outs[1].data] = [ins[0].data, ['other']]);
    const workflow = {
      tasks: [proc('swap', [0], [1, 2])],
      data: [numbers(1), { name: '1' }, { name: '0' }],
      outs: [1, 2],
    };
    expect((await runWorkflow(workflow, { functions: { swap } })).outputs).toEqual({
      1: [1],
      0: ['other'],
    });
  });

  test('a sticky input is read again and again, until a newer instance replaces it', async () => {
    const step = async (ins, outs) => {
      outs.out.data = [ins.factor.data[0] * ins.n.data[0]];
      outs.factor.data = ins.n.data[0] === 2 ? [100] : [];
    };
    const workflow = workflowOf(
      [proc('step', ['factor', 'n'], ['out', 'factor'], { sticky: ['factor'] })],
      [{ name: 'factor', data: [7, 10] }, numbers(4)],
    );
    expect(await outOf(workflow, { step })).toEqual([10, 20, 300, 400]);
  });

  test('a process with only sticky inputs fires once for each change', async () => {
    expect(
      await outOf(workflowOf([proc('pass', ['n'], ['out'], { sticky: ['n'] })], [numbers(1)]), {
        pass,
      }),
    ).toEqual([1]);
  });
});

describe('parlevel', () => {
  test.for([
    [undefined, 1],
    ['3', 3],
    [0, 8],
  ])('%s lets %i firings run at once', async ([parlevel, expected]) => {
    let [running, most] = [0, 0];
    const work = async () => {
      most = Math.max(most, ++running);
      for (let i = 0; i < 5; i++) await nextTurn();
      running -= 1;
    };
    await runWorkflow(workflowOf([proc('work', ['n'], [], { parlevel })], [numbers(8)]), {
      functions: { work },
    });
    expect(most).toBe(expected);
  });

  test.for([
    ['true', [1, 2, 3]],
    [false, [3, 1, 2]],
  ])('with ordering %s, outputs come as %j', async ([ordering, expected]) => {
    const workflow = workflowOf(
      [proc('work', ['n'], ['out'], { parlevel: 0, ordering })],
      [numbers(3)],
    );
    expect(await outOf(workflow, { work: endingInOrder([3, 1, 2]) })).toEqual(expected);
  });

  test('a firingLimit waits for the firings that still run, and later signals are dropped', async () => {
    const workflow = workflowOf(
      [proc('pass', ['n'], ['m']), proc('work', ['m'], ['out'], { parlevel: 0, firingLimit: 2 })],
      [numbers(5)],
    );
    const result = await runWorkflow(workflow, {
      functions: { pass, work: endingInOrder([2, 1]) },
    });
    expect([result.outputs.out, result.waiting]).toEqual([[2, 1], []]);
  });
});

describe('control signals', () => {
  const tick = async (_ins, outs, context) => emit(outs, context.firingId);

  test.for(['next', true])(
    'next, spelt %j, paces a process and is hidden from it',
    async (control) => {
      const events = [];
      const log = (name) => async (ins, outs) => {
        events.push(`${name}${ins.length}${outs.length}`);
        return name === 'b' ? null : outs;
      };
      const workflow = workflowOf(
        [proc('a', ['n', 'next'], ['m']), proc('b', ['m'], ['next'])],
        [numbers(3), { name: 'next', control, data: [1] }],
      );
      await runWorkflow(workflow, { functions: { a: log('a'), b: log('b') } });
      expect(events.join(' ')).toBe('a11 b10 a11 b10 a11 b10');
    },
  );

  test('done is emitted at the end, wakes an idle receiver and stops its timer', async () => {
    const workflow = workflowOf(
      [
        proc('tick', ['done'], ['out'], { firingInterval: 3_600_000 }),
        proc('noop', ['out'], ['done'], { firingLimit: 1 }),
      ],
      [{ name: 'done', control: true }],
    );
    expect(await outOf(workflow, { tick })).toEqual([1]);
  });

  test('done lets the current firing end and drops what is queued', async () => {
    const workflow = workflowOf(
      [proc('noop', [], ['stop'], { firingLimit: 1 }), proc('pass', ['n', 'stop'], ['out'])],
      [numbers(5), { name: 'stop', control: 'done' }],
    );
    expect(await outOf(workflow, { pass })).toEqual([1]);
  });

  test('a source fires at its interval until its limit', async () => {
    const workflow = workflowOf([
      proc('tick', [], ['out'], { firingInterval: '5', firingLimit: '3' }),
    ]);
    expect(await outOf(workflow, { tick })).toEqual([1, 2, 3]);
  });
});

describe('choice and join', () => {
  const choose = async (ins, outs) => {
    for (const name of ins[0].data[0])
      Object.assign(outs[name], { data: [ins[0].sigIdx], condition: name === 'a' || 'true' });
  };

  test('a choice emits only the outputs whose condition is true, without it, and its next', async () => {
    const look = async (ins, outs) => emit(outs, [ins.a.data[0], 'condition' in ins.a]);
    const workflow = workflowOf(
      [
        proc('choose', ['plan', 'next'], ['a', 'b', 'next'], { type: 'Choice' }),
        proc('look', ['a'], ['out']),
      ],
      [
        { name: 'plan', data: ['a', '', 'b', 'ab'] },
        { name: 'next', control: 'next', data: [1] },
      ],
    );
    expect(await outOf(workflow, { choose, look })).toEqual([
      [1, false],
      [4, false],
    ]);
  });

  test('a join fires on the first arrivals of each round and discards the rest', async () => {
    const feed = async (ins, outs) => {
      for (const output of outs)
        output.data = output.name === ins[0].data[0][0] ? [ins[0].data[0][1]] : [];
    };
    const join = proc('names', ['a', 'b', 'c'], ['out'], {
      type: 'join',
      joinCount: 2,
      activeBranchesCount: 3,
    });
    const arrivals = { name: 'plan', data: ['c1', 'c2', 'a1', 'b1', 'b2', 'a2', 'a3', 'b3'] };
    expect(
      await outOf(workflowOf([proc('feed', ['plan'], ['a', 'b', 'c']), join], [arrivals]), {
        feed,
        names,
      }),
    ).toEqual(['a1 c1', 'b2 c2', 'a3 b3']);
  });

  test('merge gives each round its own branches, even if a later round overtakes', async () => {
    const slow = async (ins, outs) => {
      for (let i = 0; i < 10; i++) await nextTurn();
      return pass(ins, outs);
    };
    const workflow = workflowOf(
      [
        proc('choose', ['plan'], ['a', 'b', 'c', 'merge'], { type: 'choice' }),
        proc('slow', ['a'], ['A']),
        proc('names', ['A', 'b', 'c', 'merge'], ['out'], { type: 'join' }),
      ],
      [
        { name: 'plan', data: ['ab', 'c', '', 'abc'] },
        { name: 'A' },
        { name: 'merge', control: 'merge' },
      ],
    );
    expect(await outOf(workflow, { choose, slow, names })).toEqual(['A1 b1', 'c2', 'A4 b4 c4']);
  });
});

test('a foreach takes its inputs in port order, one firing each, and then finishes', async () => {
  const order = [];
  const each = async (ins, outs) =>
    void (order.push(`${ins[0].name}>${outs[0].name}`), emit(outs, ins[0].data[0]));
  const workflow = workflowOf(
    [proc('each', ['b', 'a'], ['x', 'out'], { type: 'foreach' })],
    [numbers(2, 'a'), numbers(2, 'b')],
  );
  expect([await outOf(workflow, { each }), order]).toEqual([[1], ['b>x', 'a>out']]);
});

test('a splitter emits a chunk for each next, goes on to its next instance, and then says done', async () => {
  let position = 0;
  const split = async (ins, outs) => {
    const chunk = ins[0].data[0][position++];
    if (chunk !== undefined) return emit(outs, chunk);
    position = 0;
    return null;
  };
  const workflow = workflowOf(
    [
      proc('split', ['text', 'next'], ['letter', 'done'], { type: 'splitter' }),
      proc('pass', ['letter'], ['out', 'next']),
      proc('noop', ['done'], [], { firingInterval: 3_600_000 }),
    ],
    [
      { name: 'text', data: ['ab', '', 'c'] },
      { name: 'next', control: 'next', data: [1] },
      { name: 'done', control: 'done' },
    ],
  );
  expect(await outOf(workflow, { split, pass })).toEqual(['a', 'b', 'c']);
});

describe('size', () => {
  test('a chain of 20,000 processes that call back at once needs no stack', async () => {
    const signals = Array.from({ length: 20_001 }, (_, i) => ({
      name: `s${i}`,
      data: i ? undefined : [1],
    }));
    const processes = signals.slice(1).map((_, i) => proc('noop', [i], [i + 1]));
    expect((await runWorkflow({ processes, signals })).firings).toBe(20_000);
  });

  test('an endless run can be aborted', async () => {
    const controller = new AbortController();
    const spin = (_ins, outs, context, cb) => {
      if (context.firingId === 1) setTimeout(() => controller.abort(new Error('enough')));
      cb(null, outs);
    };
    const run = runWorkflow(workflowOf([proc('spin', [], [])]), {
      functions: { spin },
      signal: controller.signal,
    });
    await expect(run).rejects.toThrow('enough');
  });
});

test('the processes that are left waiting are named, with what they lack', async () => {
  const workflow = workflowOf(
    [proc('gather', ['n:3'], ['out']), proc('noop', ['never'], [])],
    [numbers(4)],
  );
  expect((await runWorkflow(workflow, { functions: { gather } })).waiting).toEqual([
    { process: 'gather', signals: ['n'] },
    { process: 'noop', signals: ['never'] },
  ]);
});
