// The page's script: it draws only the rows in sight, and filters, zooms and shows detail.

import { drawHead } from './draw-head.js';
import { drawRows, type HandOver, handOversIn } from './draw-rows.js';
import { countText, ROW_HEIGHT, Scale } from './marks.js';
import { type Row, rowsOf } from './rows.js';
import type { View } from './view.js';

/** Rows are drawn in blocks, so that most scrolling draws nothing. */
const BLOCK_ROWS = 16;
const NARROWEST_MS = 1;
const LEAST_DRAG_PIXELS = 6;

function byId<T extends HTMLElement>(id: string): T {
  return document.getElementById(id) as T;
}

const view = JSON.parse(byId('view').textContent) as View;
const scroller = byId('scroller');
const head = byId('head');
const body = byId('rows');
const filter = byId<HTMLInputElement>('filter');
const scope = byId<HTMLSelectElement>('scope');
const showsFiles = byId<HTMLInputElement>('shows-files');
const tip = byId('tip');
const brush = byId('brush');

const unfolded = new Set<number>();
let scale = new Scale(view.start, view.end);
let rows: Row[] = [];
let handOvers: HandOver[] = [];
let drawnRange = '';
let dragFrom: number | undefined;

function drawRowsInSight(): void {
  const first =
    Math.max(0, Math.floor(scroller.scrollTop / ROW_HEIGHT / BLOCK_ROWS) - 1) * BLOCK_ROWS;
  const count = Math.ceil(innerHeight / ROW_HEIGHT) + 3 * BLOCK_ROWS;
  if (drawnRange === `${first} ${count}`) return;
  drawnRange = `${first} ${count}`;
  body.style.paddingTop = `${first * ROW_HEIGHT}px`;
  body.innerHTML = drawRows(rows.slice(first, first + count), first, handOvers, scale);
}

function redraw(): void {
  drawnRange = '';
  drawRowsInSight();
}

function stepsInScope(): Set<number> | undefined {
  if (scope.value === 'all') return undefined;
  if (scope.value === 'critical') return new Set(view.path.map(({ step }) => step));
  if (scope.value !== 'failed') return new Set(view.advised[Number(scope.value)]);
  return new Set(view.steps.flatMap(({ failure }, index) => (failure === undefined ? [] : index)));
}

function chooseRows(): void {
  const text = filter.value;
  rows = rowsOf(view, { steps: stepsInScope(), text, hidesFiles: !showsFiles.checked, unfolded });
  handOvers = handOversIn(view, rows);
  body.style.height = `${rows.length * ROW_HEIGHT}px`;
  const shown = rows.filter(({ kind }) => kind === 'step').length;
  const part = shown === view.steps.length ? '' : `${shown.toLocaleString('en')} of `;
  byId('shown').textContent = part + countText(view.steps.length, 'step');
  redraw();
}

function chooseAnew(): void {
  body.style.paddingTop = '0';
  scroller.scrollTop = 0;
  chooseRows();
}

function zoomTo(start: number, wantedLength: number): void {
  const length = Math.min(view.end - view.start, Math.max(NARROWEST_MS, wantedLength));
  const from = Math.max(view.start, Math.min(start, view.end - length));
  scale = new Scale(from, from + length);
  head.innerHTML = drawHead(view, scale);
  redraw();
}

function zoomAbout(time: number, factor: number): void {
  zoomTo(time - (time - scale.start) * factor, scale.length * factor);
}

function pan(windows: number): void {
  zoomTo(scale.start + scale.length * windows, scale.length);
}

function timeAt(x: number): number {
  const { left, width } = head.firstElementChild!.getBoundingClientRect();
  return scale.start + Math.min(1, Math.max(0, (x - left) / width)) * scale.length;
}

/** Takes the text out of the nearest <title>, which the browser would show a second time. */
function detailAt(target: Element): string | undefined {
  for (let group = target.closest('g'); group; group = group.parentElement!.closest('g')) {
    const title = group.querySelector(':scope > title');
    if (title) group.dataset.detail = title.textContent;
    title?.remove();
    if (group.dataset.detail !== undefined) return group.dataset.detail;
  }
  return undefined;
}

function showDetail({ target, clientX, clientY }: PointerEvent): void {
  const detail = dragFrom === undefined ? detailAt(target as Element) : undefined;
  tip.hidden = detail === undefined;
  if (detail === undefined) return;
  tip.textContent = detail;
  const fitsBelow = clientY + tip.offsetHeight + 24 < innerHeight;
  tip.style.left = `${Math.max(0, Math.min(clientX + 14, innerWidth - tip.offsetWidth - 24))}px`;
  tip.style.top = `${fitsBelow ? clientY + 18 : clientY - tip.offsetHeight - 10}px`;
}

function drag({ clientX }: PointerEvent): void {
  if (dragFrom === undefined) return;
  const { top, height } = scroller.getBoundingClientRect();
  const width = Math.abs(clientX - dragFrom);
  brush.hidden = width < LEAST_DRAG_PIXELS;
  brush.style.cssText = `left:${Math.min(clientX, dragFrom)}px;width:${width}px;top:${top}px;height:${height}px`;
}

function endDrag({ type, clientX }: PointerEvent): void {
  const [from, to] = [timeAt(dragFrom ?? clientX), timeAt(clientX)];
  if (type === 'pointerup' && !brush.hidden && from !== to) {
    zoomTo(Math.min(from, to), Math.abs(to - from));
  }
  dragFrom = undefined;
  brush.hidden = true;
}

function unfold({ target }: MouseEvent): void {
  const index = (target as Element).closest<SVGElement>('[data-unfold]')?.dataset.unfold;
  if (index === undefined) return;
  unfolded.add(Number(index));
  chooseRows();
}

function zoomToRow({ clientY }: MouseEvent): void {
  const row = rows[Math.floor((clientY - body.getBoundingClientRect().top) / ROW_HEIGHT)];
  if (!row || row.kind === 'fold') return;
  const { start, end } = row.kind === 'step' ? row.step : row.file;
  zoomTo(start - (end - start), 3 * (end - start));
}

function turnWheel(event: WheelEvent): void {
  if (event.ctrlKey) zoomAbout(timeAt(event.clientX), event.deltaY > 0 ? 1.25 : 0.8);
  else if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) pan(event.deltaX / innerWidth);
  else return;
  event.preventDefault();
}

const ACTIONS: Record<string, () => void> = {
  earlier: () => pan(-0.5),
  later: () => pan(0.5),
  'zoom-in': () => zoomAbout(scale.start + scale.length / 2, 0.5),
  'zoom-out': () => zoomAbout(scale.start + scale.length / 2, 2),
  'whole-run': () => zoomTo(view.start, Infinity),
};

for (const [id, action] of Object.entries(ACTIONS)) byId(id).addEventListener('click', action);
for (const control of [filter, scope, showsFiles]) control.addEventListener('input', chooseAnew);
document.querySelectorAll<HTMLButtonElement>('.advice button').forEach((button) => {
  button.addEventListener('click', () => {
    [scope.value, filter.value] = [button.value, ''];
    chooseAnew();
    scroller.scrollIntoView({ block: 'nearest' });
  });
});
body.addEventListener('click', unfold);
body.addEventListener('dblclick', zoomToRow);
scroller.addEventListener('scroll', drawRowsInSight);
scroller.addEventListener('wheel', turnWheel, { passive: false });
scroller.addEventListener('pointermove', showDetail);
scroller.addEventListener('pointerleave', () => (tip.hidden = true));
for (const area of [head, body]) {
  area.addEventListener('pointerdown', ({ button, clientX }) => {
    if (button === 0) dragFrom = clientX;
  });
}
addEventListener('pointermove', drag);
addEventListener('pointerup', endDrag);
addEventListener('pointercancel', endDrag);
addEventListener('resize', drawRowsInSight);

document.body.classList.add('live');
chooseRows();
