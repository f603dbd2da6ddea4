// One value for each spectrum, over a map's positions or along a series.

const MOST_JOINED = 300; // a longer series is drawn as points alone

/** A few wild values would leave all others one colour. */
function colouring(values) {
  const [low, high] = [quantile(values, 0.01), quantile(values, 0.99)];
  return low < high ? [low, high] : padded(extent([values]), 0.05);
}

function imageTrace({ columnEdges, rowEdges, column, row }, values) {
  const z = rowEdges.slice(1).map(() => new Array(columnEdges.length - 1).fill(null));
  values.forEach((value, i) => (z[row[i]][column[i]] = value));
  const [zmin, zmax] = colouring(values);
  return { type: "heatmap", x: columnEdges, y: rowEdges, z, zmin, zmax, colorscale: "Viridis", colorbar: colourBar() };
}

function scatterTrace({ across, up }, values) {
  const [cmin, cmax] = colouring(values);
  const size = Math.min(Math.max(260 / Math.sqrt(values.length), 4), 16);
  const marker = { size, color: values, cmin, cmax, colorscale: "Viridis", colorbar: colourBar(), line: { width: 0 } };
  return { type: "scatter", mode: "markers", x: across.values, y: up.values, marker };
}

function seriesTrace({ across }, values, order) {
  const isShort = values.length <= MOST_JOINED;
  return {
    type: "scatter",
    mode: isShort ? "lines+markers" : "markers",
    x: order.map((row) => across.values[row]),
    y: order.map((row) => values[row]),
    line: { width: 1, color: colour("corrected") },
    marker: { size: isShort ? 5 : 3, color: colour("corrected") },
  };
}

/** Returns the places as numbers, which for dates are milliseconds, and the range of their axis. */
function directionOf({ values, isDate }, edges) {
  const numbers = isDate ? values.map((text) => Date.parse(`${text}Z`)) : values;
  const [low, high] = edges ? [edges[0], edges.at(-1)] : padded(extent([numbers]), 0.04);
  return {
    length: high - low,
    share: (row) => (numbers[row] - low) / (high - low),
    // Plotly would read a number as a local time.
    range: [low, high].map((end) => (isDate ? new Date(end).toISOString().slice(0, -1) : end)),
  };
}

/** Returns margins that leave a plot of these proportions in the middle. */
function fittedMargins(chart, least, aspect) {
  const [width, height] = plotSize(chart, least);
  const [side, end] = [width - height * aspect, height - width / aspect].map((spare) => Math.max(spare / 2, 0));
  return { l: least.l + side, r: least.r + side, t: least.t + end, b: least.b + end };
}

function placesView(fit, state, update) {
  const chart = byId("places");
  const { positions } = fit;
  const { kind, across, up } = positions;
  const order = [...fit.indices.keys()];
  if (kind === "series") order.sort((a, b) => (across.values[a] > across.values[b] ? 1 : -1));
  let horizontal, vertical, margin;

  function drawPlaces() {
    const { values, label } = measureOf(fit, state);
    horizontal = directionOf(across, positions.columnEdges);
    vertical = directionOf(up ?? { values }, positions.rowEdges);
    margin = kind === "series" ? { l: 78, r: 12, t: 10, b: 50 } : { l: 56, r: 72, t: 10, b: 44 };
    if (positions.toScale) margin = fittedMargins(chart, margin, horizontal.length / vertical.length);
    const trace = { image: imageTrace, scatter: scatterTrace, series: seriesTrace }[kind](positions, values, order);
    const fixed = { fixedrange: true, showgrid: kind !== "image" };
    return draw(chart, [{ ...trace, hoverinfo: "none" }], {
      margin: { ...margin, autoexpand: false },
      dragmode: false,
      hovermode: "closest",
      xaxis: axis(across.label, { ...fixed, range: horizontal.range, type: across.isDate ? "date" : "linear" }),
      yaxis: axis(up?.label ?? label, { ...fixed, range: vertical.range }),
    });
  }

  function moveRing(row) {
    const [width, height] = plotSize(chart, margin);
    const [left, top] = [margin.l + width * horizontal.share(row), margin.t + height * (1 - vertical.share(row))];
    byId("ring").hidden = Number.isNaN(top);
    placePointer("ring", { left, top });
  }

  function rowAt({ points: [{ pointIndex }] }) {
    const isThere = (row) => positions.row[row] === pointIndex[0] && positions.column[row] === pointIndex[1];
    return kind === "image" ? order.find(isThere) : order[pointIndex];
  }

  return {
    connect() {
      chart.on("plotly_click", (event) => update({ row: rowAt(event) ?? state.row }));
      chart.on("plotly_hover", (event) => update({ pointed: rowAt(event) }));
      chart.on("plotly_unhover", () => update({ pointed: null }));
    },
    show(changed) {
      const drawn = changed(...OF_MEASURE, "size") && drawPlaces();
      if (drawn || changed("row")) moveRing(state.row);
      return drawn;
    },
  };
}
