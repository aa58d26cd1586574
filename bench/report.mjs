// The results of bench/run.mjs as text: a row a variant, and the ratios in a case's last row.

function formatRatio(ratio) {
  return ratio < 0.2 ? `1/${Number((1 / ratio).toFixed(1))}` : `${Number(ratio.toFixed(2))}`;
}

function verdict(ratio, target) {
  if (ratio === undefined) return '';
  if (target === undefined) return formatRatio(ratio);
  return `${formatRatio(ratio)} (target ${formatRatio(target)}: ${ratio <= target ? 'met' : 'MISSED'})`;
}

function spread({ median, seconds }) {
  if (seconds.length === 1) return `${median.toFixed(3)} (one run)`;
  return `${median.toFixed(3)} (${Math.min(...seconds).toFixed(3)}-${Math.max(...seconds).toFixed(3)})`;
}

function rowsOf({ title, variants, ratio, target, memoryRatio, memoryTarget }) {
  return variants.map((variant, i) => [
    i === 0 ? title : '',
    variant.name,
    spread(variant),
    variant.startUp?.toFixed(2) ?? '',
    variant.peakMiB?.toFixed(0) ?? '',
    i === 0 ? '' : verdict(ratio, target),
    i === 0 ? '' : verdict(memoryRatio, memoryTarget),
  ]);
}

function notesOf({ title, note, variants, limitMiB, messageRatio, messageTarget }) {
  const notes = note ? [note] : [];
  if (limitMiB) {
    const worst = Math.max(...variants[1].samples.map(({ peakMiB }) => peakMiB));
    const outcome = worst < limitMiB ? 'met' : 'MISSED';
    notes.push(`at most ${worst.toFixed(0)} MiB a daemon (target ${limitMiB}: ${outcome})`);
  }
  if (messageRatio) {
    const counts = variants.map(({ name, messages }) => `${messages.toFixed(2)} with ${name}`);
    notes.push(
      `messages a file: ${counts.join(', ')}; ratio ${verdict(messageRatio, messageTarget)}`,
    );
  }
  return notes.map((text) => `\n${title}: ${text}`);
}

export function formatReport(results) {
  const rows = [
    ['case', 'variant', 'seconds', 'start-up, s', 'peak MiB', 'time ratio', 'memory ratio'],
    ...results.flatMap(rowsOf),
  ];
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  const formatRow = (row) => row.map((cell, column) => cell.padEnd(widths[column])).join('  ');
  return [...rows.map((row) => formatRow(row).trimEnd()), ...results.flatMap(notesOf)].join('\n');
}
