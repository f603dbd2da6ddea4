// Ranges of x, and net areas as `fit.area` works them out.

/** Returns the first channel in a closed range, and the one after its last. */
function channelsBetween(x, [low, high]) {
  const [first, end] = [x.findIndex((value) => value >= low), x.findIndex((value) => value > high)];
  return [first < 0 ? x.length : first, end < 0 ? x.length : end];
}

function channelWidth(fit) {
  return (fit.x.at(-1) - fit.x[0]) / (fit.x.length - 1);
}

/** Returns the ends in order, with no more digits than tell channels apart. */
function tidyRange(fit, ends) {
  return ends.map((end) => Number(resolved(end, channelWidth(fit) / 2))).sort((a, b) => a - b);
}

/** Returns a copy with straight lines across the gaps. */
function bridged(curve) {
  const filled = curve.slice();
  let before = -1;
  for (let i = 0; i < curve.length; i++) {
    if (Number.isNaN(curve[i])) continue;
    for (let gap = before + 1; gap < i; gap++) {
      const share = (gap - before) / (i - before);
      filled[gap] = before < 0 ? curve[i] : curve[before] + share * (curve[i] - curve[before]);
    }
    before = i;
  }
  return filled.fill(curve[before], before + 1);
}

/** Returns one for each spectrum; NaN where most of the range was set aside. */
function netAreas(fit, range) {
  const [first, end] = channelsBetween(fit.x, range);
  return fit.indices.map((_, row) => {
    const curve = fit.corrected(row);
    const filled = curve.subarray(first, end).some(Number.isNaN) ? bridged(curve) : curve;
    let [area, width, measured] = [0, 0, 0];
    for (let i = first; i < end; i++) {
      const weight = (fit.x[Math.min(i + 1, end - 1)] - fit.x[Math.max(i - 1, first)]) / 2;
      area += weight * filled[i];
      width += weight;
      if (!Number.isNaN(curve[i])) measured += weight;
    }
    return width > 0 && measured >= width / 2 ? area : NaN;
  });
}

/** Returns a range to start with: the tallest peak of the mean spectrum. */
function tallestPeak(fit) {
  const sums = new Float64Array(fit.x.length);
  for (let row = 0; row < fit.count; row++) {
    const curve = fit.corrected(row);
    for (let i = 0; i < sums.length; i++) sums[i] += fit.sign * curve[i] || 0;
  }
  const top = sums.indexOf(extent([sums])[1]);
  const reach = (direction) => {
    let steps = 2;
    while (steps < sums.length / 20 && sums[top + direction * steps] > 0.2 * sums[top]) steps++;
    return Math.min(Math.max(top + direction * steps, 0), sums.length - 1);
  };
  return tidyRange(fit, [fit.x[reach(-1)], fit.x[reach(1)]]);
}
