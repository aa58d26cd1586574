// The Montage example, with the real Montage programs.
import fs from 'node:fs';
import path from 'node:path';
import { beforeEach, describe, expect, test } from 'vitest';
import type { readFits } from '../../examples/hyperflow/montage/fits.mjs';
import { survey } from '../../examples/hyperflow/montage/sky.mjs';
import { PROGRAMS } from '../../examples/hyperflow/montage/workflow.mjs';
import { Project } from '../engine/support.js';
import { eventually, processState, Sandbox } from '../support/cli.js';
import { KubernetesDouble } from '../support/kubernetes/double.js';
import { needs } from '../support/workflow.js';
import { followedBy, generate, generated, mosaicOf, SIZE } from './montage-support.js';
import { HUGE_PAGES } from './support.js';

let batchRun: ReturnType<typeof mosaicOf> | undefined;
const batch = () =>
  (batchRun ??= generated().then((box) => mosaicOf(box, box.launch('--no-capio'))));

const median = (values: number[]) => values.toSorted((a, b) => a - b)[values.length >> 1];
const range = (values: number[]) => Math.max(...values) - Math.min(...values);

/** The median of each square of 15 pixels, by row. No star fills one. */
function backgroundOf({ header, pixels }: ReturnType<typeof readFits>) {
  const places = Array.from({ length: Math.floor(header.NAXIS1 / 15) }, (_, i) => i * 15);
  const square = (x: number, y: number) =>
    Array.from(
      { length: 225 },
      (_, i) => pixels[(y + Math.floor(i / 15)) * header.NAXIS1 + x + (i % 15)],
    );
  return places.map((y) => places.map((x) => median(square(x, y).filter(Number.isFinite))));
}

test('without Montage, the generator names the packages and writes nothing', async () => {
  const box = new Sandbox();
  expect(await generate(box, [], { PATH: box.side })).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/Montage is not installed.*montage montage-gridtools/),
  });
  expect(fs.readdirSync(box.dir)).toEqual([]);
});

test.for(['--grid=1', '--grid=2.5', '--side=many'])('the generator refuses %s', async (flag) => {
  expect(await generate(new Sandbox(), [flag])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('must be a whole number'),
  });
});

describe('with Montage', () => {
  beforeEach((context) => needs(context, ...PROGRAMS));

  test('the generator leaves a directory that has files alone', async () => {
    const box = new Project('mine');
    expect(await generate(box)).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('is not empty'),
    });
    expect(box.get('workflow.json')).toBe('mine');
  });

  test('the mosaic covers the field, and has no seams between tiles whose backgrounds differ', async () => {
    const mosaic = await batch();
    expect(mosaic.header).toMatchObject({ NAXIS1: 210, NAXIS2: 210 });
    expect(mosaic.pixels.filter(Number.isFinite).length).toBeGreaterThan(0.99 * 210 ** 2);
    expect(range(survey(SIZE).tiles.map(({ glow }) => glow.level))).toBeGreaterThan(100);
    // Matching leaves one plane, which all tiles share.
    const levels = backgroundOf(mosaic);
    const last = levels.length - 1;
    const [perX, perY] = [levels[0][last], levels[last][0]].map(
      (end) => (end - levels[0][0]) / last,
    );
    const offPlane = levels.flatMap((row, y) => row.map((level, x) => level - perX * x - perY * y));
    expect(range(offPlane)).toBeLessThan(3);
  });

  test('each star is at its place on the sky, as bright as it was made', async () => {
    const mosaic = await batch();
    const { header, pixels } = mosaic;
    const levels = backgroundOf(mosaic);
    const { stars } = survey(SIZE);
    expect(stars.length).toBeGreaterThan(10);
    for (const star of stars) {
      const [x, y] = [star.x + header.CRPIX1 - 1, star.y + header.CRPIX2 - 1].map(Math.round);
      const height = pixels[y * header.NAXIS1 + x] - levels[Math.floor(y / 15)][Math.floor(x / 15)];
      // Resampling spreads a star a little.
      expect(height / star.peak).toBeGreaterThan(0.8);
      expect(height / star.peak).toBeLessThan(1.05);
    }
  });

  test('streamed, an overlap is fitted while its projections still run, and the mosaic is the same', async () => {
    const box = await generated();
    const variables = followedBy(box, { mProjectPP: 'await fitted', mDiffFit: 'signal fitted' });
    const { digests } = await mosaicOf(box, box.hflow(['run', 'dir', '--jobs=5'], variables));
    expect(digests).toEqual((await batch()).digests);
  });

  test('--stream beside the config gives the same mosaic, even with one job', async () => {
    const box = await generated();
    const { digests } = await mosaicOf(box, box.launch('--stream', '--jobs=1'));
    expect(digests).toEqual((await batch()).digests);
  });

  test('as Kubernetes Jobs, it gives the same mosaic', async () => {
    const box = await generated();
    const double = await KubernetesDouble.start({ claims: { nfs: box.dir }, env: HUGE_PAGES });
    double.fail('create jobs', { code: 429 }, { isApplied: true });
    const hflow = box.hflow(['run', 'dir', '--executor=k8s', '--no-capio'], double.env);
    expect((await mosaicOf(box, hflow)).digests).toEqual((await batch()).digests);
    expect(double.created).toHaveLength(JSON.parse(box.get('workflow.json')).processes.length);
  });

  test('--stream alone fails with the rule to use, since mImgtbl writes its table twice', async () => {
    const box = await generated();
    fs.rmSync(path.join(box.dir, 'capio.json'));
    expect(await box.launch('--stream').done).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/mImgtbl.* changed "projected.tbl".*on_close:2/),
    });
  });

  test('a learned config gives the same mosaic', async () => {
    const [teacher, box] = [await generated(), await generated()];
    await mosaicOf(teacher, teacher.launch('--learn', '-o', path.join(box.dir, 'capio.json')));
    expect(box.get('capio.json')).toContain('on_close:2');
    expect((await mosaicOf(box, box.launch())).digests).toEqual((await batch()).digests);
  });

  test('after kill -9 in the middle, hflow recover gives the same mosaic', async () => {
    const box = await generated();
    const variables = followedBy(box, {
      mBackground: 'case $3 in *0-0.fits) publish pid $$; await never; esac',
    });
    const hflow = box.hflow(['run', 'dir', '--persist', '--jobs=1'], variables);
    const held = await box.pid('pid');
    hflow.child.kill('SIGKILL');
    await eventually(() => expect(processState(held)).toBeUndefined());
    expect(fs.existsSync(path.join(box.dir, 'mosaic.fits'))).toBe(false);
    const recovery = box.hflow(['recover', box.journals()[0], '--jobs=2']);
    expect((await mosaicOf(box, recovery)).digests).toEqual((await batch()).digests);
    expect(recovery.stdout).not.toContain('mProjectPP');
  });
});
