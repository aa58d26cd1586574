// Each state has its own shape or texture too, so that nothing depends on colour alone.

import { LABEL_WIDTH } from './marks.js';

export const STYLE = `
:root {
  color-scheme: light dark;
  --page: #f6f7f9; --card: #fff; --line: #dde1e7; --grid: #eceef2; --ink: #1b2330; --soft: #596475;
  --work: #3b78d4; --wait: #fdebc4; --hatch: #e5a52e; --ahead: #b9c0cc; --written: #cdebdd;
  --file: #14775a; --critical: #5b2a9d; --failed: #c22a2a; --link: #205cb8;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #10141a; --card: #181e27; --line: #303947; --grid: #232b37; --ink: #e6eaf0; --soft: #9ba7b8;
    --work: #4c8be6; --wait: #3d3016; --hatch: #b07f22; --ahead: #4d586a; --written: #1b4437;
    --file: #5fd3a8; --critical: #d3b5ff; --failed: #ff7b72; --link: #85b4ff;
  }
}
* { box-sizing: border-box; }
body {
  max-width: 1500px; margin: 0 auto; padding: 24px 28px; min-width: 720px;
  background: var(--page); color: var(--ink); font: 14px/1.45 system-ui, sans-serif;
}
h1 { margin: 0; font-size: 22px; overflow-wrap: anywhere; }
h2 { margin: 20px 0 8px; font-size: 15px; }
p { margin: 4px 0 0; }
.soft { color: var(--soft); }
.card { background: var(--card); border: 1px solid var(--line); border-radius: 8px; }
p.card { padding: 10px 14px; overflow-wrap: anywhere; }
p.failure { margin-top: 12px; border-left: 4px solid var(--failed); }
body:not(.live) .needs-script, .live .without-script, [hidden] { display: none !important; }

.advice { margin: 0; padding: 0; list-style: none; }
.advice li { display: flex; gap: 14px; align-items: center; padding: 8px 14px; }
.advice li + li, details { border-top: 1px solid var(--line); }
.advice p { flex: 1; margin: 0; overflow-wrap: anywhere; }
.advice b { width: 84px; text-align: right; font-variant-numeric: tabular-nums; }
.lost { width: 80px; height: 8px; background: var(--grid); border-radius: 4px; overflow: hidden; }
.lost i { display: block; height: 100%; background: var(--hatch); }
summary { padding: 8px 14px; color: var(--link); cursor: pointer; }

.controls, .legend { display: flex; flex-wrap: wrap; gap: 6px 14px; align-items: center; padding: 9px 12px; }
.controls { border-bottom: 1px solid var(--line); }
.controls .zoom { margin-left: auto; }
button, select, input[type=search] {
  height: 28px; padding: 0 10px; border: 1px solid var(--line); border-radius: 6px;
  background: var(--card); color: inherit; font: inherit; font-size: 13px;
}
button { cursor: pointer; }
button:hover { background: var(--grid); }
input[type=search] { width: ${LABEL_WIDTH - 22}px; }
.legend { border-top: 1px solid var(--line); color: var(--soft); font-size: 12px; }
.legend span { display: flex; gap: 5px; align-items: center; }

#scroller { overflow: hidden auto; overflow-anchor: none; }
.live #scroller { max-height: max(360px, 100vh - 160px); user-select: none; }
#head { position: sticky; top: 0; z-index: 1; background: var(--card); border-bottom: 1px solid var(--line); }
#rows { overflow: hidden; }
.lanes { display: block; width: calc(100% - ${LABEL_WIDTH + 28}px); margin-left: ${LABEL_WIDTH}px; overflow: visible; }
text { fill: var(--ink); font-size: 11px; }
.label { font: 12px ui-monospace, 'DejaVu Sans Mono', monospace; white-space: pre; }
.label.on-path { font-weight: bold; }
.label.file, .tick { fill: var(--soft); }
.label.heading { fill: var(--soft); font-family: inherit; }
.label.more { fill: var(--link); }
.live [data-unfold] { cursor: pointer; }
.tick { text-anchor: middle; }
.on-waiting { filter: url(#wait-plate); }
.on-ahead { fill: var(--soft); filter: url(#card-plate); }
.on-critical { fill: var(--card); }
.band, .target { fill: transparent; }
.row:hover .band { fill: var(--ink); fill-opacity: 0.06; }
.grid { stroke: var(--grid); }
.working { fill: var(--work); }
.load { fill: var(--work); fill-opacity: 0.45; }
.waiting { fill: url(#hatch); }
.ahead { fill: url(#dots); }
.written { fill: var(--written); }
.finished { fill: var(--file); }
.critical { fill: var(--critical); }
.piece { stroke: var(--card); }
.hand-over { stroke: var(--critical); stroke-width: 1.5; stroke-dasharray: 3 2; }

#tip, #brush { position: fixed; z-index: 2; pointer-events: none; }
#tip {
  width: max-content; max-width: 520px; padding: 7px 10px; color: var(--soft); font-size: 12px;
  white-space: pre-wrap; overflow-wrap: anywhere; box-shadow: 0 4px 14px #0004;
}
#tip::first-line { color: var(--ink); }
#brush { background: var(--work); opacity: 0.25; }
`;

/** A plain ground for text on a texture. */
function plate(colour: string): string {
  return `<filter id="${colour}-plate" x="-2%" y="0" width="104%" height="100%" color-interpolation-filters="sRGB">
<feFlood style="flood-color:var(--${colour})"/><feComposite in="SourceGraphic"/></filter>`;
}

export const DEFINITIONS = `<svg width="0" height="0" style="position:absolute" aria-hidden="true"><defs>
<pattern id="hatch" width="6" height="6" patternUnits="userSpaceOnUse" patternTransform="rotate(45)">
<rect width="6" height="6" style="fill:var(--wait)"/><rect width="1.5" height="6" style="fill:var(--hatch)"/></pattern>
<pattern id="dots" width="4" height="4" patternUnits="userSpaceOnUse"><circle cx="2" cy="1" r="0.9" style="fill:var(--ahead)"/></pattern>
<circle id="created" r="3.5" style="fill:var(--card);stroke:var(--file);stroke-width:1.6"/>
<path id="committed" d="M0-6 6 0 0 6-6 0z" style="fill:var(--file);stroke:var(--card)"/>
<g id="failed" style="stroke-linecap:round"><path d="M-5-5 5 5M5-5-5 5" style="stroke:var(--card);stroke-width:6"/>
<path d="M-5-5 5 5M5-5-5 5" style="stroke:var(--failed);stroke-width:2.5"/></g>
${plate('wait')}${plate('card')}</defs></svg>`;
