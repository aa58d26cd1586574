// One self-contained HTML page for a trace.

import { createHash } from 'node:crypto';
import { type Advice, adviceOn } from '../advice.js';
import type { Trace } from '../model.js';
import { spelt } from '../names.js';
import { drawHead } from './draw-head.js';
import { drawRows, handOversIn } from './draw-rows.js';
import { countText, escaped, GRAIN, Scale, timeText } from './marks.js';
import { rowsOf } from './rows.js';
import { pageScript } from './script.js';
import { DEFINITIONS, STYLE } from './style.js';
import { type View, viewOf } from './view.js';

const ADVICE_IN_SIGHT = 5;
const MOST_ADVICE = 50;
/** What the page has before its script runs is bounded, in rows and in waits drawn. */
const MOST_ROWS = 400;
const MOST_WAITS = 3000;

const swatch = (kind: string, y = 0, height = 14): string =>
  `<rect class="${kind}" y="${y}" width="22" height="${height}"/>`;
const symbol = (name: string): string => `<use href="#${name}" x="15" y="7"/>`;

const LEGEND = {
  working: swatch('working'),
  waiting: swatch('waiting'),
  'both in turn': swatch('working') + swatch('waiting', 0, 8),
  'not started': swatch('ahead'),
  'critical path': swatch('critical', 6, 3),
  created: symbol('created'),
  'being written': swatch('written'),
  finished: swatch('finished', 6, 2),
  committed: symbol('committed'),
  failed: symbol('failed'),
};

function header(trace: Trace): string {
  const { kind, duration, steps, files, failure } = trace;
  const facts = [
    `${kind === 'batch' ? 'Batch' : 'Streamed'} run`,
    `${failure === undefined ? 'ended well' : 'failed'} after ${timeText(duration)}`,
    countText(steps.length, 'step'),
    ...(kind === 'batch' ? [] : [countText(files.length, 'file')]),
  ];
  const banner =
    failure === undefined ? '' : `<p class="card failure">${escaped(spelt(failure))}</p>`;
  return `<h1>${escaped(spelt(trace.workflow))}</h1><p class="soft">${facts.join(' · ')}</p>${banner}`;
}

function adviceSection(trace: Trace, advice: readonly Advice[], omitted: number): string {
  if (advice.length === 0) {
    const reason =
      trace.kind === 'batch'
        ? 'A batch run records no files. Trace a streamed run for advice on its rules.'
        : 'No wait was found that a change would shorten by 50 ms or more.';
    return `<p class="card soft">${reason}</p>`;
  }
  const items = advice.map(
    ({ text, lostMs }, index) =>
      `<li><b>${timeText(lostMs)}</b>` +
      `<span class="lost"><i style="width:${((lostMs / advice[0]!.lostMs) * 100).toFixed(0)}%"></i></span>` +
      `<p>${escaped(text)}</p><button class="needs-script" value="${index}">Show</button></li>\n`,
  );
  const list = (part: string[]): string => `<ol class="advice">${part.join('')}</ol>`;
  const rest = items.splice(ADVICE_IN_SIGHT);
  const summary = `${rest.length} more${omitted > 0 ? `, leaving out the ${omitted} smallest` : ''}`;
  const more =
    rest.length > 0 ? `<details><summary>${summary}</summary>${list(rest)}</details>` : '';
  return `<div class="card">${list(items)}${more}</div>`;
}

/** Failed steps, the critical path, the steps of the advice, then the others, while they fit. */
function stepsWithoutScript(view: View): Set<number> {
  const all = [...view.steps.keys()];
  const failed = all.filter((index) => view.steps[index]!.failure !== undefined);
  const critical = view.path.toSorted((a, b) => b.end - b.start - (a.end - a.start));
  const ranked = [failed, critical.map(({ step }) => step), view.advised.flat(), all].flat();
  const chosen = new Set<number>();
  let [rows, waits] = [0, 0];
  for (const index of new Set(ranked)) {
    const step = view.steps[index]!;
    rows += rowsOf({ ...view, steps: [step] }, {}).length;
    waits += Math.min(step.stalls.length, 2 / GRAIN);
    if (rows > MOST_ROWS || waits > MOST_WAITS) break;
    chosen.add(index);
  }
  return chosen;
}

function controls(view: View): string {
  const options = view.advised.map(
    (_, index) => `<option value="${index}">Advice ${index + 1}</option>`,
  );
  if (view.steps.some(({ failure }) => failure !== undefined)) {
    options.unshift('<option value="failed">Failed steps</option>');
  }
  return `<div class="controls needs-script">
<input id="filter" type="search" placeholder="Filter steps and files" aria-label="Filter steps and files">
<select id="scope" aria-label="Steps to show"><option value="all">All steps</option>
<option value="critical">Critical path</option>${options.join('')}</select>
<label><input id="shows-files" type="checkbox" checked> Files</label>
<span id="shown" class="soft" aria-live="polite"></span>
<span class="zoom"><span class="soft">Drag or double-click to zoom&ensp;</span>
<button id="earlier" aria-label="Earlier">←</button> <button id="later" aria-label="Later">→</button>
<button id="zoom-out" aria-label="Zoom out">−</button> <button id="zoom-in" aria-label="Zoom in">+</button>
<button id="whole-run">Whole run</button></span></div>`;
}

function timeline(view: View): string {
  const scale = new Scale(view.start, view.end);
  const steps = stepsWithoutScript(view);
  const rows = rowsOf(view, { steps });
  const note =
    steps.size < view.steps.length
      ? `<p class="controls soft without-script">${steps.size} of ${countText(view.steps.length, 'step')}, chosen from the critical path first. Allow scripts to see them all.</p>`
      : '';
  const legend = Object.entries(LEGEND).map(
    ([name, mark]) =>
      `<span><svg width="22" height="14" aria-hidden="true">${mark}</svg>${name}</span>`,
  );
  return `<div class="card">${controls(view)}${note}
<div id="scroller" tabindex="0"><div id="head">${drawHead(view, scale)}</div>
<div id="rows">${drawRows(rows, 0, handOversIn(view, rows), scale)}</div></div>
<div class="legend">${legend.join('')}</div></div>`;
}

export function reportPage(trace: Trace): string {
  const allAdvice = adviceOn(trace);
  const advice = allAdvice.slice(0, MOST_ADVICE);
  const view = viewOf(trace, advice);
  const script = pageScript();
  const scriptHash = createHash('sha256').update(script).digest('base64');
  // With no "<" in it, no name can end the element.
  const data = JSON.stringify(view).replaceAll('<', '\\u003c');
  return `<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-${scriptHash}'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${escaped(spelt(trace.workflow))} · capio report</title>
<style>${STYLE}</style></head>
<body>${DEFINITIONS}
${header(trace)}
<h2>Advice, by time lost</h2>
${adviceSection(trace, advice, allAdvice.length - advice.length)}
<h2>Timeline</h2>
${timeline(view)}
<div id="tip" class="card" role="tooltip" hidden></div><div id="brush" hidden></div>
<script id="view" type="application/json">${data}</script>
<script type="module">${script}</script>
</body></html>
`;
}
