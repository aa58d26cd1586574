import { existsSync } from 'node:fs';
import fs from 'node:fs/promises';
import path from 'node:path';
import { juliaSet, shrink } from './pictures.mjs';
import { readPng, writePng } from './png.mjs';

const SAMPLES = {
  'dendrite.png': { width: 640, height: 480, c: [0, 1] },
  'dragon.png': { width: 640, height: 400, c: [-0.8, 0.156] },
  'dust & ashes.png': { width: 480, height: 480, c: [0.45, 0.143] },
  'rabbit.png': { width: 640, height: 480, c: [-0.123, 0.745] },
  'spirals.png': { width: 480, height: 640, c: [0.285, 0.01] },
  'storm.png': { width: 640, height: 480, c: [-0.4, 0.6] },
};

export async function paintSamples(ins, outs) {
  const [directory] = (outs.directory.data = ins.wanted.data);
  if (existsSync(directory)) return;
  await fs.mkdir(directory);
  for (const [name, sample] of Object.entries(SAMPLES)) {
    await writePng(path.join(directory, name), juliaSet(sample));
  }
}

/** The output "photo:photoCount" also tells Publish how many thumbnails to wait for. */
export async function listPhotos(ins, outs) {
  const [directory] = ins.directory.data;
  const names = (await fs.readdir(directory)).filter((name) => /\.png$/i.test(name));
  outs.photo.data = names.sort().map((name) => path.join(directory, name));
}

export async function makeThumbnail(ins, outs, { longestSide, into }) {
  const [photo] = ins.photo.data;
  const file = path.join(into, path.basename(photo));
  const small = shrink(await readPng(photo), longestSide);
  await fs.mkdir(into, { recursive: true });
  await writePng(file, small);
  outs.thumbnail.data = [{ photo, file, width: small.width, height: small.height }];
}

const asText = (text) => text.replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`);
const asUrl = (file) => file.split(path.sep).map(encodeURIComponent).join('/');

function figure({ photo, file, width, height }) {
  return `<figure>
  <a href="${asUrl(photo)}"><img src="${asUrl(file)}" width="${width}" height="${height}" alt="${asText(path.parse(photo).name)}"></a>
  <figcaption>${asText(path.basename(photo))}</figcaption>
</figure>`;
}

export async function writePage(ins, outs) {
  const thumbnails = ins.thumbnail.data;
  const page = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<title>Gallery</title>
<style>body { display: flex; flex-wrap: wrap; align-items: end; font-family: sans-serif }</style>
${thumbnails.map(figure).join('\n')}
</html>
`;
  await fs.writeFile('index.html', page);
  console.log(`pictures in ${path.resolve('index.html')}: ${thumbnails.length}`);
  outs.page.data = ['index.html'];
}
