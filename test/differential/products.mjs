// A product is what a step makes under one name of the config: a file, a wildcard or a directory.
import { REWRITE, WRITE_ONCE } from './write-patterns.mjs';

/** The config excludes these, so that one may stand beside its target in a counted directory. */
export const TEMPORARY = '*.tmp';

/** What a product must be like for a fault to be possible in it. */
const NEEDS = {
  'small on_close': { pattern: 'appends', committed: 'on_close' },
  'small n_files': { shape: 'directory', committed: 'n_files' },
  'early on_file': { pattern: 'appends', committed: 'on_file' },
  'no_update rewritten': { rewritten: true },
  'child killed': { pattern: 'child' },
  'child exits': { pattern: 'child' },
};

function layOut(random, id, shape) {
  const directory = shape === 'directory' || random.chance(30) ? `${id}.d` : '.';
  const inside = (name) => (directory === '.' ? name : `${directory}/${name}`);
  if (shape === 'file') return { directory, name: inside(id), paths: [inside(id)] };
  // A step creates the last of so many without asking.
  const many = random.chance(12);
  const length = many ? random.int(10, 14) : random.int(2, 4);
  const paths = Array.from({ length }, (_, i) => inside(`${id}_${many ? i + 10 : i}.dat`));
  const leftover = inside(`${id}_9.dat`);
  if (shape === 'directory') return { directory, name: directory, paths, leftover, glob: '*' };
  const glob = `${id}_${many ? '*' : random.pick(['*', '?', '[0-9]'])}.dat`;
  return { directory, name: inside(glob), paths, leftover, glob };
}

function writeFile(random, path, pattern, mayRename) {
  const write = WRITE_ONCE[pattern] ?? REWRITE[pattern];
  if (mayRename && pattern !== 'background' && random.chance(20)) {
    const flat = path.replaceAll('/', '-');
    const temporary = random.pick([`new-${flat}`, `${path}.tmp`, `../${flat}`]);
    const operations = [...write(random, temporary), `rename ${temporary} ${path}`];
    return { operations, opens: 1, rewritten: false };
  }
  const operations = write(random, path);
  const opens = operations.filter((operation) => /^f?open /.test(operation)).length;
  return { operations, opens, rewritten: pattern in REWRITE };
}

function commitRule(random, kind, files, marker, fault) {
  if (kind === 'on_file') return `on_file:${marker}`;
  if (kind === 'on_termination') return kind;
  const count = kind === 'n_files' ? files.length : Math.max(...files.map(({ opens }) => opens));
  if (fault?.startsWith('small')) return `${kind}:${random.int(1, count - 1)}`;
  // Too large a count is not wrong: the commit then comes when the producer ends.
  return `${kind}:${count + (random.chance(10) ? 1 : 0)}`;
}

/** Its rule is right for its operations, unless `fault` names a way to be wrong. */
export function makeProduct(random, id, fault) {
  const needs = NEEDS[fault] ?? {};
  const shape = needs.shape ?? random.pick(['file', 'file', 'wildcard', 'directory']);
  const { directory, name, paths, leftover, glob } = layOut(random, id, shape);
  const files = paths.map((path) => {
    const rewrites = needs.rewritten || random.chance(8);
    const pattern = needs.pattern ?? random.pick(Object.keys(rewrites ? REWRITE : WRITE_ONCE));
    return writeFile(random, path, pattern, !needs.pattern && !needs.rewritten);
  });

  const kinds = ['on_termination', 'on_close', 'on_close', 'on_file'];
  if (shape === 'directory') kinds.push('n_files', 'n_files', 'n_files');
  const kind = needs.committed ?? random.pick(kinds);
  const marker = `${id}.done`;
  const streams = needs.rewritten || (!files.some((file) => file.rewritten) && random.chance(70));
  const rules = [
    {
      [shape === 'directory' ? 'dirname' : 'name']: [name],
      committed: commitRule(random, kind, files, marker, fault),
      mode: streams ? 'no_update' : 'update',
    },
  ];
  const operations = files.flatMap((file) => file.operations);
  const outputs = [name];
  if (kind === 'on_file') {
    operations[fault === 'early on_file' ? 'unshift' : 'push'](`open ${marker} t`, 'close');
    outputs.push(marker);
    rules.push({ name: [marker], committed: 'on_close', mode: 'update' });
  }
  if (directory !== '.') operations.unshift(`mkdir ${directory}`);

  const mayBeStale = [...paths, ...outputs.slice(1), ...(leftover ? [leftover] : [])];
  const stale = random.chance(35) ? mayBeStale.filter(() => random.chance(70)) : [];
  // Declared, but never written: a reader gets what is on disk, or ENOENT.
  const untouched = leftover && random.chance(15) ? [leftover] : [];
  const readable = [...paths, ...untouched];
  return { name, directory, glob, readable, outputs, rules, operations, stale };
}
