// Linear, square-root and log scales that also suit values of either sign.

/** A log scale that must reach zero turns linear within `noise` of it. */
function scaleOf(name, noise, isPositive = false) {
  if (name === "linear") return { to: (value) => value, from: (height) => height };
  if (name === "sqrt") {
    return {
      to: (value) => Math.sign(value) * Math.sqrt(Math.abs(value)),
      from: (height) => height * Math.abs(height),
    };
  }
  if (isPositive) return { to: Math.log10, from: (height) => 10 ** height };
  return { to: (value) => Math.asinh(value / noise), from: (height) => noise * Math.sinh(height) };
}

function roundestBetween(low, high) {
  if (low <= 0 && high >= 0) return 0;
  if (high < 0) return -roundestBetween(-high, -low);
  const top = Math.floor(Math.log10(high));
  for (let power = top; power > top - 15; power--) {
    for (const step of [10, 5, 2].map((factor) => factor * 10 ** power)) {
      const multiple = Math.floor(high / step) * step;
      if (multiple >= low) return multiple;
    }
  }
  return high;
}

/** Returns Plotly's settings for about `count` round ticks between two heights on a scale. */
function ticksOf(scale, [bottom, top], count) {
  const gap = (top - bottom) / count;
  const values = [];
  for (let n = 0; n <= count + 1; n++) {
    const height = (Math.floor(bottom / gap) + n) * gap;
    values.push(roundestBetween(scale.from(height - 0.28 * gap), scale.from(height + 0.28 * gap)));
  }
  const shown = values.filter((value) => scale.to(value) >= bottom && scale.to(value) <= top);
  return {
    tickmode: "array",
    tickvals: shown.map(scale.to),
    ticktext: shown.map((value) => significant(value, 12).replace("-", "−")),
  };
}

/** Returns the least and the greatest finite value of some curves, or 0 and 1 if there is none. */
function extent(curves) {
  let [low, high] = [Infinity, -Infinity];
  for (const curve of curves) {
    for (const value of curve) {
      if (!Number.isFinite(value)) continue;
      if (value < low) low = value;
      if (value > high) high = value;
    }
  }
  return low <= high ? [low, high] : [0, 1];
}

function quantile(values, share) {
  const sorted = Float64Array.from(values).filter(Number.isFinite).sort();
  return sorted.length ? sorted[Math.round(share * (sorted.length - 1))] : NaN;
}

function padded([low, high], share) {
  const margin = share * (high - low || Math.abs(high) || 1);
  return [low - margin, high + margin];
}
