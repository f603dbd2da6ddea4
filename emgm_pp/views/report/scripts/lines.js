// The lines that came with the fit: what can be mapped of them, and their curves.

function lineQuantities(fit) {
  return fit.lineNames.flatMap((name, number) =>
    ["area", "position", "width"].map((label) => {
      const at = (column, row) => fit.lines[column][row * fit.lineNames.length + number];
      function intervalOf(row) {
        const [value, reach] = [at(label, row), fit.bandReach * at(`${label}_error`, row)];
        return { lower: value - reach, upper: value + reach };
      }
      const measure = () => ({ valueOf: (row) => at(label, row), intervalOf });
      return { key: `line ${number} ${label}`, name: `line ${name} ${label}`, label, measure };
    }),
  );
}

/** Returns each detected line of a spectrum, as `line_shape` gives it. */
function lineCurves(fit, row) {
  const curves = fit.lineNames.map((_, number) => {
    const { position, width, area, lorentzian } = Object.fromEntries(
      Object.entries(fit.lines).map(([column, values]) => [column, values[row * fit.lineNames.length + number]]),
    );
    return fit.x.map((x) => {
      const square = ((2 * (x - position)) / width) ** 2;
      const gaussian = Math.sqrt(Math.LN2 / Math.PI) * 2 ** -square;
      return ((2 * area) / width) * ((1 - lorentzian) * gaussian + lorentzian / Math.PI / (1 + square));
    });
  });
  return curves.filter((curve) => !Number.isNaN(curve[0]));
}
