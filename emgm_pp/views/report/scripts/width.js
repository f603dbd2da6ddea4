// The width at half height of a peak that was dragged over.

/** Measures from the chord of the data, since the background may have taken a broad peak. Null if none. */
function peakWithin(fit, row, range) {
  const [first, end] = channelsBetween(fit.x, range);
  const { data, noise } = fit.spectrum(row);
  const [x, reach] = [fit.x.subarray(first, end), Math.floor((end - first) / 30)];
  const curve = smoothed(bridged(data).subarray(first, end), reach);
  const slope = (curve.at(-1) - curve[0]) / (x.at(-1) - x[0]);
  const heights = curve.map((value, i) => fit.sign * (value - curve[0] - slope * (x[i] - x[0])));
  const scatter = quantile(noise.subarray(first, end), 0.5) * Math.sqrt(Math.min(fit.noiseCorrelation / (2 * reach + 1), 1));
  const half = extent([heights])[1] / 2;
  if (!(half > 3 * scatter) || x.length < 3) return null;
  const crossing = (inside, outside) =>
    x[inside] + ((x[outside] - x[inside]) * (heights[inside] - half)) / (heights[inside] - heights[outside]);
  const [left, right] = halfHeightChannels(heights);
  const ends = [crossing(left, left - 1), crossing(right, right + 1)];
  // The fit refuses a width under its median channel, which is at most two mean ones.
  const width = Math.max(ends[1] - ends[0], 2.02 * channelWidth(fit));
  return width > 0 ? { range: ends, width: Number(width.toPrecision(3)) } : null;
}
