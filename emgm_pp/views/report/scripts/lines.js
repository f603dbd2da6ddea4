// The lines that came with the fit: what can be mapped of them, and their curves.

function lineQuantities(fit) {
  return fit.lineNames.flatMap((name, number) =>
    ["area", "position", "width"].map((label) => {
      const at = (column, row) => fit.lines[column]?.[row * fit.lineNames.length + number];
      function intervalOf(row) {
        const [value, reach] = [at(label, row), fit.bandReach * at(`${label}_error`, row)];
        return { lower: value - reach, upper: value + reach };
      }
      const measure = () => ({ valueOf: (row) => at(label, row), intervalOf });
      const isFitted = (row) => !Number.isNaN(at("area", row));
      const line = { isFitted, isDetected: (row) => at("detected", row) !== 0, misfit: (row) => at("misfit", row) };
      return { key: `line ${number} ${label}`, name: `line ${name} ${label}`, label, measure, line };
    }),
  );
}

/** Returns the height at `x` of a line at `position`, by the formula of lines/profile.py. */
function lineHeight(x, position, { height, width, mixing, asymmetry }) {
  const offset = x - (position - (width * asymmetry) / 4);
  const halfWidth = (width * (1 + Math.sign(offset) * asymmetry)) / 2;
  const square = (offset / halfWidth) ** 2;
  return height * ((1 - mixing) * 2 ** -square + mixing / (1 + square));
}

/** Returns the curve of each line that was fitted to a spectrum, and whether it is a neighbour. */
function lineCurves(fit, row) {
  return fit.drawnLines.flatMap(({ isNeighbour, span: [from, to] }, number) => {
    const place = row * fit.drawnLines.length + number;
    const shape = Object.fromEntries(Object.entries(fit.lineShapes).map(([name, values]) => [name, values[place]]));
    if (Number.isNaN(shape.position)) return [];
    const heightAt = (x) => lineHeight(x, shape.position, shape) + fit.partnerRatio * lineHeight(x, shape.partner, shape);
    return [{ isNeighbour, curve: fit.x.map((x) => (x >= from && x <= to ? heightAt(x) : NaN)) }];
  });
}
