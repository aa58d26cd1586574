import { extendWorkflow } from '../language/index.js';
import { appear, arrive, finish, grant, remove, takeBack, writeWhole } from './changes.js';
import { commit, failNode } from './commits.js';
import type { Fact } from './events.js';
import { shown } from './paths.js';
import type { Run } from './run.js';
import { begin, end, failStep } from './steps.js';

export function applyFact(run: Run, fact: Fact): void {
  switch (fact.type) {
    case 'added':
      return run.reconfigure(extendWorkflow(run.workflow, fact));
    case 'began':
      return begin(run, fact);
    case 'ended':
      return end(run, fact.instance, fact.failure);
    case 'step_failed':
      return failStep(run, fact.step, fact.failure);
    case 'granted':
      return grant(run, fact.id, fact.step, fact.change);
    case 'done':
      return finish(run, fact.id, fact.made);
    case 'written':
      return writeWhole(run, fact.step, run.track(fact.path));
    case 'found':
      return arrive(run, fact.step, fact.made);
    case 'appeared':
      return appear(run, fact.step, fact.entry);
    case 'vanished':
      return remove(run, fact.step, run.track(fact.path));
    case 'declared_final': {
      const node = run.track(fact.path);
      node.awaitsWord = false;
      return node.phase.state === 'open' ? commit(run, node) : undefined;
    }
    case 'released': {
      const node = run.track(fact.path);
      node.held = false;
      return run.touch(node);
    }
    case 'streamed':
      (run.track(fact.path).readers ??= new Set()).add(fact.step);
      return;
    case 'overwritten': {
      const what = `overwrote or truncated bytes of ${shown(fact.path)} that had been read`;
      return takeBack(run, fact.step, run.track(fact.path), what);
    }
    case 'file_failed':
      return failNode(run, run.track(fact.path), fact.failure);
    case 'seen':
      (run.track(fact.path).seenBy ??= new Set()).add(fact.step ?? '');
      return;
  }
}
