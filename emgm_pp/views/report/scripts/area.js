// Ranges of x, and net areas as `fit.area` works them out, alone or in a ratio.

/** Returns the first channel in a closed range, and the one after its last. An open end is null. */
function channelsBetween(x, [low, high]) {
  const first = x.findIndex((value) => value >= (low ?? -Infinity));
  const end = x.findIndex((value) => value > (high ?? Infinity));
  return [first < 0 ? x.length : first, end < 0 ? x.length : end];
}

function channelWidth(fit) {
  return (fit.x.at(-1) - fit.x[0]) / (fit.x.length - 1);
}

/** Returns the ends in order, with no more digits than tell channels apart. */
function tidyRange(fit, ends) {
  return ends.map((end) => Number(resolved(end, channelWidth(fit) / 2))).sort((a, b) => a - b);
}

function trapezoidWeights(x, range) {
  const [first, end] = channelsBetween(x, range);
  return x.map((_, i) => (i < first || i >= end ? 0 : (x[Math.min(i + 1, end - 1)] - x[Math.max(i - 1, first)]) / 2));
}

/** Returns NaN if most of the range was set aside. */
function netArea(curve, weights) {
  const filled = curve.some((value, i) => weights[i] && Number.isNaN(value)) ? bridged(curve) : curve;
  let [area, width, measured] = [0, 0, 0];
  for (let i = 0; i < weights.length; i++) {
    if (!weights[i]) continue;
    area += weights[i] * filled[i];
    width += weights[i];
    if (!Number.isNaN(curve[i])) measured += weights[i];
  }
  return width > 0 && measured >= width / 2 ? area : NaN;
}

/**
 * Returns the interval of a weighted sum of a corrected spectrum, and the noise's part in it.
 * The background errs as one under the positive weights, and independently under the negative ones.
 */
function intervalOfSum(fit, spectrum, weights, value) {
  const { noise, background, lower, upper } = spectrum;
  const heights = bridged(spectrum.corrected);
  const [less, more] = [[0, 0], [0, 0]];
  let variance = 0;
  weights.forEach((weight, i) => {
    if (!weight) return;
    variance += weight ** 2 * (noise[i] ** 2 + Math.max(fit.variancePerHeight * heights[i], 0));
    const [above, below] = [upper[i] - background[i], background[i] - lower[i]];
    less[+(weight < 0)] += weight * (weight < 0 ? below : above);
    more[+(weight < 0)] += weight * (weight < 0 ? above : below);
  });
  const ofNoise = fit.bandReach * Math.sqrt(variance * fit.noiseCorrelation);
  return { lower: value - Math.hypot(ofNoise, ...less), upper: value + Math.hypot(ofNoise, ...more), ofNoise };
}

/** Returns functions of a row, for the area over `range`, or its ratio to that over `divisor`. */
function areaMeasure(fit, range, divisor) {
  const [top, bottom] = [range, divisor].map((ends) => ends && trapezoidWeights(fit.x, ends));
  function valueOf(row) {
    const curve = fit.corrected(row);
    const value = netArea(curve, top) / (bottom ? netArea(curve, bottom) : 1);
    return Number.isFinite(value) ? value : NaN;
  }
  function intervalOf(row) {
    const [spectrum, value] = [fit.spectrum(row), valueOf(row)];
    if (Number.isNaN(value)) return null;
    if (!bottom) return intervalOfSum(fit, spectrum, top, value);
    const area = netArea(spectrum.corrected, bottom);
    const { lower, upper } = intervalOfSum(fit, spectrum, bottom, area);
    if (lower <= 0 && upper >= 0) return null; // the ratio could be anything
    // To first order, a ratio errs as this sum does.
    return intervalOfSum(fit, spectrum, top.map((weight, i) => (weight - value * bottom[i]) / area), value);
  }
  return { valueOf, intervalOf };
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
