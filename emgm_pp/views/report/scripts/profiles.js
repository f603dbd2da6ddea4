// Small tools for curves that may have gaps.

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

/** Returns the mean of the known values within `reach` channels of each. */
function smoothed(curve, reach) {
  const [sums, counts] = [[0], [0]];
  curve.forEach((value, i) => {
    sums.push(sums[i] + (value || 0));
    counts.push(counts[i] + !Number.isNaN(value));
  });
  return curve.map((_, i) => {
    const [first, end] = [Math.max(i - reach, 0), Math.min(i + reach + 1, curve.length)];
    return (sums[end] - sums[first]) / (counts[end] - counts[first]);
  });
}

/** Returns for each channel the least known value in its stretch of `length` channels. */
function stretchMinima(curve, length) {
  const minima = curve.slice();
  for (let first = 0; first < curve.length; first += length) {
    minima.fill(extent([curve.subarray(first, first + length)])[0], first, first + length);
  }
  return minima;
}

/** Returns one value for each stretch of `length` channels. */
function stretchMedians(curve, length) {
  const count = Math.ceil(curve.length / length);
  return Float64Array.from({ length: count }, (_, n) => quantile(curve.subarray(n * length, (n + 1) * length), 0.5));
}

/** Returns the curve without its narrow peaks: the greatest of the least values within `reach`. */
function shaved(curve, reach) {
  const near = (values, i) => values.subarray(Math.max(i - reach, 0), i + reach + 1);
  const least = curve.map((_, i) => Math.min(...near(curve, i)));
  return least.map((_, i) => Math.max(...near(least, i)));
}

/** Returns the channels [first, last] about the highest value, in which the curve keeps half of it. */
function halfHeightChannels(curve) {
  const top = Math.max(curve.indexOf(extent([curve])[1]), 0);
  let [first, last] = [top, top];
  while (curve[first - 1] > curve[top] / 2) first--;
  while (curve[last + 1] > curve[top] / 2) last++;
  return [first, last];
}
