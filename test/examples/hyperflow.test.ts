import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { readPng, writePng } from '../../examples/hyperflow/gallery/png.mjs';
import { ROOT, Sandbox } from '../support/cli.js';

const HFLOW = path.join(ROOT, 'dist/cli/hflow.cjs');
const LEFT_BY_A_RUN = ['photos', 'thumbnails', 'index.html'];

/** A scratch copy, under a package.json like the repository's. */
function copyOf(name: string) {
  const box = new Sandbox();
  fs.cpSync(path.join(ROOT, 'examples/hyperflow', name), box.dir, {
    recursive: true,
    filter: (file) => !LEFT_BY_A_RUN.includes(path.basename(file)),
  });
  fs.writeFileSync(path.join(box.root, 'package.json'), '{ "type": "module" }');
  const at = (...names: string[]) => path.join(box.dir, ...names);
  const start = () => box.start(process.execPath, [HFLOW, 'run', box.dir]).done;
  const run = async () => {
    const { status, stdout, stderr } = await start();
    expect(status, stderr).toBe(0);
    expect(stderr).not.toContain('warning');
    return stdout.split('\n').slice(0, -1);
  };
  return { at, start, run, read: (file: string) => fs.readFileSync(at(file), 'utf8') };
}

test('sum-of-squares adds the squares in threes, in the order of their numbers', async () => {
  expect(await copyOf('sum-of-squares').run()).toEqual([
    '1 + 4 + 9 = 14',
    '16 + 25 + 36 = 77',
    '49 + 64 + 81 = 194',
  ]);
});

test('grep-file prints the lines that match, with their numbers', async () => {
  expect(await copyOf('grep-file').run()).toEqual([
    'station.txt:2:Tuesday: rain from noon, 4 mm',
    'station.txt:6:Friday: snow above 900 m',
    'station.txt:8:Sunday: freezing rain, roads closed',
  ]);
});

test('grep-file fails, and names its file, if that is missing', async () => {
  const { at, start } = copyOf('grep-file');
  fs.rmSync(at('station.txt'));
  expect(await start()).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/Read.*station\.txt/s),
  });
});

test('map-reduce keeps a running count of each tag, in the reducer for its letter', async () => {
  const lines = await copyOf('map-reduce').run();
  const of = (reducer: string) =>
    lines
      .filter((line) => line.startsWith(reducer))
      .map((line) => line.split(': ')[1])
      .join(', ');
  expect(of('ReduceAToM')).toBe('#build 1, #build 2, #build 3, #docs 1');
  expect(of('ReduceNToZ')).toBe(
    '#storage 1, #tests 1, #storage 2, #tests 2, #release 1, #release 2, #release 3',
  );
});

test('the gallery paints six pictures, and links to each from a thumbnail of its shape', async () => {
  const { at, run, read } = copyOf('gallery');
  await run();
  const links = [...read('index.html').matchAll(/href="(.*?)"><img src="(.*?)"/g)];
  const files = links.map((link) => link.slice(1).map((url) => at(decodeURIComponent(url))));
  expect(files).toHaveLength(6);
  expect(files.map(([photo]) => path.basename(photo))).toEqual(fs.readdirSync(at('photos')).sort());
  for (const pair of files) {
    const [photo, thumbnail] = await Promise.all(pair.map(readPng));
    expect(Math.max(thumbnail.width, thumbnail.height)).toBe(160);
    expect(thumbnail.width / thumbnail.height).toBeCloseTo(photo.width / photo.height);
  }
});

test('the gallery averages the pixels of a photo, and shows its name as text', async () => {
  const { at, run, read } = copyOf('gallery');
  const name = '<b>"stripes" & #1.png';
  const stripes = Buffer.alloc(320 * 2 * 3, Buffer.of(200, 0, 10, 0, 100, 30));
  fs.mkdirSync(at('photos'));
  await writePng(at('photos', name), { width: 320, height: 2, channels: 3, pixels: stripes });
  await run();
  const pixels = Buffer.alloc(160 * 3, Buffer.of(100, 50, 20));
  expect(await readPng(at('thumbnails', name))).toEqual({
    width: 160,
    height: 1,
    channels: 3,
    pixels,
  });
  expect(read('index.html')).toContain('>&#60;b&#62;&#34;stripes&#34; &#38; #1.png<');
  expect(read('index.html')).toContain(`src="thumbnails/${encodeURIComponent(name)}"`);
  expect(read('index.html')).not.toContain('<b>');
});

test('the gallery of no photos is an empty page', async () => {
  const { at, start, read } = copyOf('gallery');
  fs.mkdirSync(at('photos'));
  expect(await start()).toMatchObject({
    status: 0,
    stdout: `pictures in ${at('index.html')}: 0\n`,
  });
  expect(read('index.html')).not.toContain('<figure>');
});

test('the gallery fails on a file that is no PNG, names it, and writes no page', async () => {
  const { at, start } = copyOf('gallery');
  fs.mkdirSync(at('photos'));
  fs.writeFileSync(at('photos/notes.png'), 'This is text, whatever its name says.');
  expect(await start()).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('photos/notes.png is not'),
  });
  expect(fs.existsSync(at('index.html'))).toBe(false);
});
