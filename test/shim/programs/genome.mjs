// Writes genome.fa and reads.fq, the same each time, into the directory that is named.
import fs from 'node:fs';

let state = 1;
const below = (limit) => (state = (state * 48271) % 2147483647) % limit;
const genome = Array.from({ length: 50_000 }, () => 'ACGT'[below(4)]).join('');
const reads = Array.from({ length: 4000 }, (_, number) => {
  const start = below(genome.length - 100);
  return `@read${number}\n${genome.slice(start, start + 100)}\n+\n${'I'.repeat(100)}\n`;
});
fs.writeFileSync(`${process.argv[2]}/genome.fa`, `>genome\n${genome}\n`);
fs.writeFileSync(`${process.argv[2]}/reads.fq`, reads.join(''));
