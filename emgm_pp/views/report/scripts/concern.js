// Why a spectrum calls for a look, and where on the axis.

const CUTTING = 3; // mean square of what lies under a background that cuts the data; noise gives 1
const concernRanges = new Map();
let usualFloor;

const isFlagged = (fit, row) => fit.concerns[row] > 1;

function evenRows(fit, most) {
  const count = Math.min(fit.count, most);
  return Array.from({ length: count }, (_, n) => Math.floor((n * fit.count) / count));
}

function standardised(fit, row) {
  const { corrected, noise } = fit.spectrum(row);
  return corrected.map((value, i) => (fit.sign * value) / noise[i]);
}

/** Returns how much each channel has of the spectrum's main trouble, in units of the noise. */
function troubleOf(fit, row) {
  if (fit.reasonIsWideBand[fit.mainReasons[row]]) {
    const { lower, upper, noise, reasons } = fit.spectrum(row);
    return noise.map((value, i) => (reasons[i] ? NaN : (upper[i] - lower[i]) / value));
  }
  const [heights, reach] = [standardised(fit, row), Math.ceil(fit.x.length / 100)];
  const under = heights.map((height) => 2 * Math.min(height, 0) ** 2);
  if (smoothed(under, under.length)[0] > CUTTING) return smoothed(under, reach).map(Math.sqrt);
  // Otherwise the data float over the background: find the lowest of each stretch, beside the usual.
  const floorOf = (curve) => stretchMinima(curve, Math.max(4 * reach, 8));
  if (!usualFloor) {
    const floors = evenRows(fit, 15).map((other) => floorOf(standardised(fit, other)));
    usualFloor = heights.map((_, i) => (fit.count > 2 ? quantile(floors.map((floor) => floor[i]), 0.5) : 0));
  }
  return floorOf(heights).map((floor, i) => floor - Math.max(usualFloor[i], 0));
}

function concernRange(fit, row) {
  if (!concernRanges.has(row)) {
    const [first, last] = halfHeightChannels(troubleOf(fit, row));
    concernRanges.set(row, tidyRange(fit, [fit.x[Math.max(first - 1, 0)], fit.x[last + 1] ?? fit.x[last]]));
  }
  return concernRanges.get(row);
}

function reasonOf(fit, row) {
  return `${fit.reasonWords[fit.mainReasons[row]]}, most from ${rangeText(concernRange(fit, row))}`;
}

function concernText(fit, row) {
  return fit.concerns[row] < 10 ? fit.concerns[row].toFixed(2) : significant(fit.concerns[row], 2);
}

function verdictOf(fit, row) {
  if (Number.isNaN(fit.concerns[row])) return "empty: no points to fit";
  return `concern ${concernText(fit, row)}: ${isFlagged(fit, row) ? reasonOf(fit, row) : "nothing unusual"}`;
}
