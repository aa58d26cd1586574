// The rules that stream a file most, given how its one producer wrote it.
import type { CommitRule } from '../../language/model.js';
import type { Use } from '../../protocol/recording.js';
import { cautious, type Rule } from './draft.js';

/** More opens than this come from a loop, whose length is likely to follow the data. */
const MOST_EVIDENT_OPENS = 8;

const ON_TERMINATION: CommitRule = { kind: 'on_termination' };

const FIRING = {
  front_to_back: ['no_update', 'written front to back and never changed'],
  scattered: ['update', 'not written front to back'],
  placed: ['update', 'renamed into place'],
} as const;

function commitOf({ opens, altered, manner, missed }: Use): [CommitRule, string] {
  if (altered) return [ON_TERMINATION, 'its size, mode or times are set by name'];
  if (opens > MOST_EVIDENT_OPENS)
    return [ON_TERMINATION, `opened for writing ${opens} times, which may follow the data`];
  // HDF5 first opens the file without creating it, which counts if an earlier run left one.
  if (missed === 'open' && manner === 'scattered')
    return [{ kind: 'on_close', count: opens + 1 }, 'opened once more where it already exists'];
  const times = opens === 1 ? 'once' : `${opens} times`;
  const how = manner === 'placed' ? 'written' : 'opened for writing';
  return [{ kind: 'on_close', count: opens }, `${how} ${times}`];
}

export function ruleFor(use: Use): Rule {
  const { manner, takenBack } = use;
  if (manner === undefined)
    return cautious(`its producer only ${use.changedMode ? 'sets its mode' : 'removes it'}`);
  if (manner === 'unseen') return cautious("written out of the shim's sight");
  if (manner === 'linked') return cautious('a link or a special file');
  if (takenBack) return cautious('its producer removes or replaces it after writing it');
  const [commit, opened] = commitOf(use);
  const [mode, written] = FIRING[manner];
  return { commit, mode, reason: `${opened}; ${written}` };
}

/** For one wildcard. */
export function commonRule(rules: readonly Rule[]): Rule {
  const weakest = rules.reduce((one, other) =>
    one.mode === 'no_update' && other.mode === 'update' ? other : one,
  );
  const commits = new Set(rules.map(({ commit }) => JSON.stringify(commit)));
  if (commits.size === 1) return weakest;
  const written = weakest.mode === 'update' ? 'not all are written' : 'all are written';
  const reason = `the files differ in how they are opened; ${written} front to back`;
  return { commit: ON_TERMINATION, mode: weakest.mode, reason };
}
