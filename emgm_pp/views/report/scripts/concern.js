// Why a spectrum calls for a look, and where on the axis.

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

function intervalWidths(fit, row) {
  const { lower, upper, noise, reasons } = fit.spectrum(row);
  return noise.map((value, i) => (reasons[i] ? NaN : (upper[i] - lower[i]) / value));
}

/** Returns how far the data lie under the background, about each channel. */
function dips(fit, row) {
  const squares = standardised(fit, row).map((height) => Math.min(height, 0) ** 2);
  return smoothed(squares, Math.ceil(fit.x.length / 100)).map(Math.sqrt);
}

/** Returns how far the valleys between the peaks lie over the background, beyond what is usual. */
function humps(fit, row) {
  const stretch = Math.max(Math.ceil(fit.x.length / 25), 8);
  const floorOf = (other) => stretchMinima(standardised(fit, other), stretch);
  if (!usualFloor) {
    const floors = evenRows(fit, 15).map(floorOf);
    usualFloor = fit.x.map((_, i) => (fit.count > 2 ? quantile(floors.map((floor) => floor[i]), 0.5) : 0));
  }
  return floorOf(row).map((floor, i) => floor - Math.max(usualFloor[i], 0));
}

/** Returns how much each channel has of the spectrum's main trouble, in units of the noise. */
function troubleOf(fit, row) {
  if (fit.mainReasons[row] === fit.hiddenReason) return intervalWidths(fit, row);
  // A hump that the background cannot follow lifts it, and so makes lesser dips elsewhere.
  const [under, over] = [dips(fit, row), humps(fit, row)];
  return extent([over])[1] > extent([under])[1] ? over : under;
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
  const usual = fit.sharedConcerns.length ? "no worse than the rest" : "nothing unusual";
  return `concern ${concernText(fit, row)}: ${isFlagged(fit, row) ? reasonOf(fit, row) : usual}`;
}
