import {
  type Answer,
  Coordinator,
  type Decision,
  type Event,
  type Question,
} from '../../src/coordinator/index.js';
import { parseWorkflow } from '../../src/language/index.js';

function workflowOf(config: object) {
  const text = JSON.stringify({ name: 'test', ...config });
  return parseWorkflow(text, { file: 'capio.json', dir: '/capio' }).workflow;
}

/** Drives a coordinator as a daemon would, and keeps all that it decides. */
export class Driver {
  readonly coordinator: Coordinator;
  readonly decisions: Decision[] = [];
  readonly answers = new Map<string, Answer>();
  private asked = 0;

  constructor(readonly config: object) {
    this.coordinator = new Coordinator(workflowOf(config));
  }

  apply(event: Event): Decision[] {
    const decisions = this.coordinator.apply(event);
    for (const decision of decisions) {
      this.decisions.push(decision);
      if (decision.type !== 'answer') continue;
      if (this.answers.has(decision.id)) throw new Error(`${decision.id} was answered twice`);
      this.answers.set(decision.id, decision.answer);
    }
    return decisions;
  }

  begin(step: string, instance = step, ranks?: number) {
    this.apply({ type: 'began', instance, step, ranks });
  }

  end(instance: string, failure?: string) {
    this.apply({ type: 'ended', instance, failure });
  }

  /** `answer` is undefined for as long as the step waits. */
  ask(step: string, question: Question) {
    const id = String(++this.asked);
    const { answers } = this;
    this.apply({ type: 'ask', id, step, question });
    return {
      id,
      get answer() {
        return answers.get(id);
      },
      get verdict() {
        return answers.get(id)?.verdict;
      },
    };
  }

  read(step: string, path: string, need: 'creation' | 'content' | 'commit' = 'content') {
    return this.ask(step, { kind: 'lookup', path, need, missing: !this.exists(path) });
  }

  open(step: string, path: string, options: object = {}) {
    const base = { exists: this.exists(path), truncates: false, appends: true, tentative: false };
    return this.change(step, { kind: 'open', path, ...base, through: 'call', ...options });
  }

  close(path: string) {
    this.apply({ type: 'released', path });
  }

  write(step: string, path: string) {
    const asked = this.open(step, path);
    if (asked.verdict === 'granted') this.close(path);
    return asked;
  }

  change(
    step: string,
    question: Question,
    made: { path: string; kind: 'file' | 'directory' }[] = [],
  ) {
    const asked = this.ask(step, question);
    if (asked.verdict === 'granted') this.apply({ type: 'done', id: asked.id, made });
    return asked;
  }

  exists(path: string) {
    return (this.coordinator.paths.get(path)?.kind ?? 'missing') !== 'missing';
  }

  state(path: string) {
    return this.coordinator.paths.get(path)?.phase.state;
  }
}
