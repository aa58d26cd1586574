// Holds what was measured to a case's targets.

const atMost = (figure, value, target, unit) => ({
  figure,
  value,
  target,
  unit,
  met: value <= target,
});

function timeChecks({ variants: [first, second], ratio }, target) {
  if (!second.parts) return [atMost('time ratio', ratio, target)];
  return Object.entries(second.parts).map(([part, seconds]) =>
    atMost(`time ratio, ${part}`, seconds / first.parts[part], target),
  );
}

function peakCheck({ samples }, limitMiB) {
  const worst = Math.max(...samples.map(({ peakMiB }) => peakMiB));
  return atMost('highest peak of a daemon', worst, limitMiB, ' MiB');
}

const cpuCheck = ({ name, corePercent }, limit) =>
  atMost(`CPU, ${name}`, corePercent.daemon + corePercent.readers, limit, '% of a core');

export function checksOf(measured, targets) {
  const { variants, memoryRatio, messageRatio } = measured;
  const { target, memoryTarget, messageTarget, limitMiB, limitCorePercent } = targets;
  if (variants.length < 2) return [];
  return [
    target && timeChecks(measured, target),
    memoryTarget && atMost('memory ratio', memoryRatio, memoryTarget),
    messageTarget && atMost('message ratio', messageRatio, messageTarget),
    limitMiB && peakCheck(variants[1], limitMiB),
    limitCorePercent && variants.map((variant) => cpuCheck(variant, limitCorePercent)),
  ]
    .flat()
    .filter(Boolean);
}
