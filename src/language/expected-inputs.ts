// The inputs of one step that may still appear in a directory that it lists.

import { obtain, remember } from './collections.js';
import { literalName, Glob } from './glob.js';
import type { ExpectedEntry, Name } from './model.js';
import { ancestorsOf, prefixBelow } from './paths.js';
import { TextIndex } from './text-index.js';

const REMEMBERED = 1024;

/** The entry of `directory` on the way to `path`. */
function entryTowards(path: string, directory: string): string {
  const end = path.indexOf('/', prefixBelow(directory).length);
  return end < 0 ? path : path.slice(0, end);
}

interface Pattern {
  readonly input: Name;
  readonly glob: Glob;
}

export class ExpectedInputs {
  private readonly literals = new TextIndex<Name>();
  private readonly patternsByPrefix = new TextIndex<Pattern[]>();
  private readonly answers = new Map<string, ExpectedEntry[]>();

  /** `producersOf` gives the other steps that this one would wait for. */
  constructor(
    inputs: readonly Name[],
    private readonly producersOf: (names: readonly Name[]) => readonly string[],
    private readonly isExcluded: (name: Name) => boolean,
  ) {
    for (const input of inputs) {
      if (input.isPattern) {
        const glob = new Glob(input.text);
        obtain(this.patternsByPrefix, glob.prefix, (): Pattern[] => []).push({ input, glob });
      } else {
        this.literals.set(input.text, input);
      }
    }
  }

  in(directory: string): readonly ExpectedEntry[] {
    return remember(this.answers, REMEMBERED, directory, () =>
      [...this.literalsIn(directory), ...this.patternsIn(directory)].filter(
        ({ producers }) => producers.length > 0,
      ),
    );
  }

  private literalsIn(directory: string): ExpectedEntry[] {
    return this.literals
      .keysStartingWith(prefixBelow(directory))
      .filter((path) => path !== directory)
      .map((path) => this.entryFor(this.literals.get(path)!, directory));
  }

  private patternsIn(directory: string): ExpectedEntry[] {
    const start = prefixBelow(directory);
    const directories = [directory, ...ancestorsOf(directory)];
    return this.patternsByPrefix
      .alongside(start)
      .flat()
      .filter(({ glob }) => !directories.some((path) => glob.matches(path)))
      .map(({ input, glob }) => {
        if (glob.prefix.includes('/', start.length)) return this.entryFor(input, directory);
        // Only the steps that write matches in this directory count.
        const here = glob
          .remaindersAfter(start)
          .map((rest) => ({ text: literalName(start) + rest, isPattern: true }));
        return { input, producers: this.producersOf(here.filter((it) => !this.isExcluded(it))) };
      });
  }

  private entryFor(input: Name, directory: string): ExpectedEntry {
    return {
      path: entryTowards(input.text, directory),
      input,
      producers: this.producersOf([input]),
    };
  }
}
