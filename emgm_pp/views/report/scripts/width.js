// The width at half height of a peak that was dragged over.

const STRETCHES = 24; // into which the range is cut, to see a hump under sharp lines
const SHAVING_REACH = 2; // stretches; a peak that is narrower than twice this is shaved off
const NARROWEST_HUMP = 6.5; // stretches; the foot that is left of a shaved line is narrower

/** Returns { range, value }, or null if there is no peak. A hump counts before the lines on it. */
function peakWithin(fit, row, range) {
  const [first, end] = channelsBetween(fit.x, range);
  const { data, noise } = fit.spectrum(row);
  const x = fit.x.subarray(first, end);
  // The data, since the background may have taken a broad peak.
  const curve = bridged(data).subarray(first, end).map((value) => fit.sign * value);
  const noiseOfMean = (count) => quantile(noise.subarray(first, end), 0.5) * Math.sqrt(Math.min(fit.noiseCorrelation / count, 1));

  const reach = Math.floor(x.length / 60);
  const tallest = halfHeightRange(x, overChord(x, smoothed(curve, reach)), noiseOfMean(2 * reach + 1));

  const stretch = Math.ceil(x.length / STRETCHES);
  const centres = stretchMedians(x, stretch);
  const heights = overChord(centres, stretchMedians(curve, stretch));
  const hump = halfHeightRange(centres, shaved(heights, SHAVING_REACH), noiseOfMean(stretch));

  const widthOf = (ends) => (ends ? ends[1] - ends[0] : 0);
  const isHump = widthOf(hump) > Math.max(2 * widthOf(tallest), NARROWEST_HUMP * (centres[1] - centres[0]));
  const ends = isHump ? hump : tallest;
  if (!ends) return null;
  const width = Math.max(widthOf(ends), 1.01 * fit.widthLimits[0]); // also once it is rounded
  return { range: ends, value: Number(width.toPrecision(3)) };
}

function overChord(x, curve) {
  const slope = (curve.at(-1) - curve[0]) / (x.at(-1) - x[0]);
  return curve.map((value, i) => value - curve[0] - slope * (x[i] - x[0]));
}

/** Returns where a curve that starts and ends at zero crosses half its height, or null if that is noise. */
function halfHeightRange(x, heights, noise) {
  const half = Math.max(quantile(heights, 1), 0) / 2;
  if (!(half > 3 * noise) || x.length < 3) return null;
  const crossing = (inside, outside) =>
    x[inside] + ((x[outside] - x[inside]) * (heights[inside] - half)) / (heights[inside] - heights[outside]);
  const [left, right] = halfHeightChannels(heights);
  return [crossing(left, left - 1), crossing(right, right + 1)];
}
