// The results of bench/run.mjs as text: a row a variant, then a row a target, then the notes.

const figure = (value) => `${Number(value.toPrecision(3))}`;
const ratioText = (ratio) => (ratio < 0.2 ? `1/${figure(1 / ratio)}` : figure(ratio));

function timeText(seconds) {
  if (seconds >= 1) return `${figure(seconds)} s`;
  return seconds >= 1e-3 ? `${figure(seconds * 1e3)} ms` : `${figure(seconds * 1e6)} µs`;
}

function spreadOf(seconds) {
  if (seconds.length === 1) return 'one run';
  return `${seconds.length}: ${timeText(Math.min(...seconds))} to ${timeText(Math.max(...seconds))}`;
}

function detailsOf({ startUp, peakMiB, messages, parts = {}, corePercent = {} }) {
  return [
    startUp && `start-up ${timeText(startUp)}`,
    peakMiB && `peak ${peakMiB.toFixed(0)} MiB`,
    messages && `${messages.toFixed(2)} messages a file`,
    ...Object.entries(parts).map(([part, seconds]) => `${part} ${timeText(seconds)}`),
    ...Object.entries(corePercent).map(([who, percent]) => `${who} ${percent.toFixed(2)}%`),
  ]
    .filter(Boolean)
    .join(', ');
}

function variantRows({ title, variants }) {
  return variants.map((variant, i) => [
    i === 0 ? title : '',
    variant.name,
    timeText(variant.median),
    spreadOf(variant.seconds),
    i === 0 ? '' : ratioText(variant.median / variants[0].median),
    detailsOf(variant),
  ]);
}

const valueText = (value, unit) => (unit ? `${figure(value)}${unit}` : ratioText(value));

function peerCell(peer, name, scale) {
  if (!peer) return '';
  const check = peer.checks.find((each) => each.figure === name);
  return check ? `${valueText(check.value, check.unit)}${sizeOf(peer, scale)}` : 'see the note';
}

const sizeOf = (peer, scale) => (peer.scale === scale ? '' : ` at scale ${figure(peer.scale)}`);

function targetRows({ title, checks, peer }, scale) {
  return checks.map(({ figure: name, value, target, unit, met }, i) => [
    i === 0 ? title : '',
    name,
    valueText(value, unit),
    valueText(target, unit),
    met ? 'met' : 'MISSED',
    peerCell(peer, name, scale),
  ]);
}

function formatTable(header, body) {
  if (body.length === 0) return '';
  const rows = [header, ...body];
  const widths = header.map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  const formatRow = (row) => row.map((cell, column) => cell.padEnd(widths[column])).join('  ');
  return rows.map((row) => formatRow(row).trimEnd()).join('\n');
}

export function formatReport({ machine, scale, results }) {
  const runs = results.flatMap(({ peer, ...own }) =>
    peer ? [own, { ...peer, title: `${own.title}, upstream${sizeOf(peer, scale)}` }] : [own],
  );
  const lastColumn = results.some(({ peer }) => peer) ? 'upstream' : '';
  return [
    `${machine}; at scale ${scale}`,
    formatTable(['case', 'variant', 'median', 'rounds', 'ratio', ''], runs.flatMap(variantRows)),
    formatTable(
      ['case', 'figure', 'measured', 'at most', '', lastColumn],
      results.flatMap((result) => targetRows(result, scale)),
    ),
    ...runs.map(({ title, note }) => note && `${title}: ${note}`),
  ]
    .filter(Boolean)
    .join('\n\n');
}
