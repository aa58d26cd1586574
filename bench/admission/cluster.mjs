// A cluster on a simulated clock, in the place of the executor's `Api`.
import { Queue } from '../../dist/engine/queue.js';
import { Random } from '../../test/differential/random.mjs';

export const MODEL = {
  /** Pods that can be on nodes at once. */
  capacity: 500,
  /** For each pod, one after the other. */
  scheduleMs: 50,
  /** From its place on a node until a pod is Running. */
  startMs: 2000,
  /** From a Job to its pod. */
  controllerMs: 100,
  /** Ranges, in steps of 10 ms. */
  taskMs: [10_000, 50_000],
  requestMs: [20, 100],
  watchLagMs: [200, 1500],
  /** Of the creates. */
  throttledPercent: 2,
  lostReplyPercent: 1,
  /** Then a watch breaks, and every other one has expired. */
  watchMs: 60_000,
};

const refusal = (code, more) => Object.assign(new Error(`refused with ${code}`), { code, ...more });

export class SimulatedCluster {
  namespace = 'default';
  server = 'simulated';
  /** By name: how often that Job was made. */
  made = new Map();
  counts = { throttled: 0, lostReplies: 0, lists: 0, mostPending: 0 };
  #objects = { jobs: new Map(), pods: new Map() };
  #history = { jobs: [], pods: [] };
  #watchers = {};
  #watchesOpened = { jobs: 0, pods: 0 };
  #unscheduled = new Queue();
  #pending = 0;
  #placed = 0;
  #isScheduling = false;

  constructor(clock, seed, model = MODEL) {
    this.clock = clock;
    this.model = model;
    this.random = new Random(seed);
    // Apart, so that the n-th task to start takes as long in every variant.
    this.durations = new Random(seed + 1000);
  }

  explain(error) {
    return error.message;
  }

  async createJob({ metadata, spec }) {
    const { name } = metadata;
    await this.clock.sleep(this.#within(this.model.requestMs));
    if (this.random.chance(this.model.throttledPercent)) {
      this.counts.throttled++;
      throw refusal(429, { headers: { 'retry-after': '1' } });
    }
    if (this.#objects.jobs.has(name))
      throw refusal(409, { body: { reason: 'AlreadyExists', details: { name } } });
    this.made.set(name, (this.made.get(name) ?? 0) + 1);
    const job = { ...metadata, uid: name };
    this.#put('jobs', job, {});
    this.clock.after(this.model.controllerMs, () => this.#addPod(job, spec.template.metadata));
    if (!this.random.chance(this.model.lostReplyPercent)) return;
    this.counts.lostReplies++;
    throw refusal('ECONNRESET');
  }

  async readJob(name) {
    return this.#objects.jobs.get(name);
  }

  async warningsAbout() {
    return [];
  }

  async list(resource) {
    this.counts.lists++;
    const metadata = { resourceVersion: String(this.#history[resource].length) };
    const items = [...this.#objects[resource].values()];
    await this.clock.sleep(this.#within(this.model.watchLagMs));
    return { metadata, items };
  }

  async watch(resource, { resourceVersion }, hear) {
    const { clock, model } = this;
    const hasExpired = ++this.#watchesOpened[resource] % 3 === 0;
    if (hasExpired) throw refusal(410);
    let isOpen = true;
    let lastAt = 0;
    // Late, but in order. What is under way when the watch breaks is lost.
    const tell = (object) => {
      lastAt = Math.max(lastAt, clock.now() + this.#within(model.watchLagMs));
      clock.after(lastAt - clock.now(), () => isOpen && hear('MODIFIED', object));
    };
    this.#history[resource].slice(Number(resourceVersion)).forEach(tell);
    this.#watchers[resource] = tell;
    return { ended: clock.sleep(model.watchMs).then(() => void (isOpen = false)) };
  }

  #within([low, high], random = this.random) {
    return 10 * random.int(low / 10, high / 10);
  }

  #put(resource, metadata, status) {
    const resourceVersion = String(this.#history[resource].length + 1);
    const object = { metadata: { ...metadata, resourceVersion }, status };
    this.#objects[resource].set(metadata.name, object);
    this.#history[resource].push(object);
    this.#watchers[resource]?.(object);
  }

  #addPod(job, { labels }) {
    const name = `${job.name}-pod`;
    const ownerReferences = [{ kind: 'Job', name: job.name, uid: job.uid }];
    const pod = { name, uid: name, labels, ownerReferences };
    this.#put('pods', pod, { phase: 'Pending' });
    this.counts.mostPending = Math.max(this.counts.mostPending, ++this.#pending);
    this.#unscheduled.push([job, pod]);
    this.#schedule();
  }

  #schedule() {
    const { capacity, scheduleMs, startMs } = this.model;
    if (this.#isScheduling || this.#placed === capacity || this.#unscheduled.size === 0) return;
    this.#isScheduling = true;
    this.#placed++;
    const [job, pod] = this.#unscheduled.shift();
    this.clock.after(scheduleMs + startMs, () => this.#run(job, pod));
    this.clock.after(scheduleMs, () => {
      this.#isScheduling = false;
      this.#schedule();
    });
  }

  #run(job, pod) {
    this.#pending--;
    this.#put('pods', pod, { phase: 'Running' });
    this.clock.after(this.#within(this.model.taskMs, this.durations), () => {
      this.#put('pods', pod, { phase: 'Succeeded' });
      this.#put('jobs', job, { conditions: [{ type: 'Complete', status: 'True' }] });
      this.#placed--;
      this.#schedule();
    });
  }
}
