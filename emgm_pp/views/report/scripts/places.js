// The net area of the chosen range, over a map's positions or along a series.

const MOST_JOINED = 300; // a longer series is drawn as points alone

/** A few wild areas would leave all others one colour. */
function colouring(areas) {
  const [low, high] = [quantile(areas, 0.01), quantile(areas, 0.99)];
  return low < high ? [low, high] : padded(extent([areas]), 0.05);
}

function imageTrace({ columnEdges, rowEdges, column, row }, areas) {
  const z = rowEdges.slice(1).map(() => new Array(columnEdges.length - 1).fill(null));
  areas.forEach((area, i) => (z[row[i]][column[i]] = area));
  const [zmin, zmax] = colouring(areas);
  return { type: "heatmap", x: columnEdges, y: rowEdges, z, zmin, zmax, colorscale: "Viridis", colorbar: colourBar() };
}

function scatterTrace({ across, up }, areas) {
  const [cmin, cmax] = colouring(areas);
  const size = Math.min(Math.max(260 / Math.sqrt(areas.length), 4), 16);
  const marker = { size, color: areas, cmin, cmax, colorscale: "Viridis", colorbar: colourBar(), line: { width: 0 } };
  return { type: "scatter", mode: "markers", x: across.values, y: up.values, marker };
}

function seriesTrace({ across }, areas, order) {
  const isShort = areas.length <= MOST_JOINED;
  return {
    type: "scatter",
    mode: isShort ? "lines+markers" : "markers",
    x: order.map((row) => across.values[row]),
    y: order.map((row) => areas[row]),
    line: { width: 1, color: colour("corrected") },
    marker: { size: isShort ? 5 : 3, color: colour("corrected") },
  };
}

function placesView(fit, update) {
  const chart = byId("places");
  const { positions } = fit;
  const { kind, across, up } = positions ?? {};
  const order = [...fit.indices.keys()];
  if (kind === "series") order.sort((a, b) => (across.values[a] > across.values[b] ? 1 : -1));
  let areas;

  function ring(row) {
    const height = kind === "series" ? areas[row] : up.values[row];
    return { xanchor: across.values[row], yanchor: height || 0, visible: !Number.isNaN(height) };
  }

  function rangeOf({ values, isDate }, edges) {
    if (edges) return [edges[0], edges.at(-1)];
    if (!isDate) return padded(extent([values]), 0.04);
    const times = values.map((text) => Date.parse(`${text}Z`));
    return padded(extent([times]), 0.04).map((time) => new Date(time).toISOString().slice(0, -1));
  }

  function drawPlaces(state) {
    const trace = { image: imageTrace, scatter: scatterTrace, series: seriesTrace }[kind](positions, areas, order);
    // Fixed ranges also spare Plotly from drawing all anew when the ring moves.
    const fixed = { fixedrange: true, constrain: "domain", showgrid: kind !== "image" };
    const circle = (radius, color, width) => ({
      ...{ type: "circle", xsizemode: "pixel", ysizemode: "pixel", line: { color, width } },
      ...{ x0: -radius, x1: radius, y0: -radius, y1: radius, ...ring(state.row) },
    });
    return draw(chart, [{ ...trace, hoverinfo: "none" }], {
      margin: { l: 52, r: kind === "series" ? 10 : 64, t: 10, b: 44 },
      dragmode: false,
      hovermode: "closest",
      xaxis: axis(across.label, {
        ...fixed,
        range: rangeOf(across, positions.columnEdges),
        type: across.isDate ? "date" : "linear",
      }),
      yaxis: axis(up?.label ?? "net area", {
        ...fixed,
        automargin: true,
        range: rangeOf(up ?? { values: areas }, positions.rowEdges),
        scaleanchor: positions.toScale ? "x" : false,
      }),
      shapes: [circle(7, "white", 4), circle(7, colour("background"), 2)],
    });
  }

  function moveRing(row) {
    const moves = Object.entries(ring(row)).flatMap(([key, value]) => [0, 1].map((n) => [`shapes[${n}].${key}`, value]));
    return Plotly.relayout(chart, Object.fromEntries(moves));
  }

  return {
    connect() {
      if (!positions) return;
      chart.on("plotly_click", ({ points: [{ pointIndex }] }) => {
        const isClicked = (row) => positions.row[row] === pointIndex[0] && positions.column[row] === pointIndex[1];
        const row = kind === "image" ? order.find(isClicked) : order[pointIndex];
        if (row !== undefined) update({ row });
      });
    },
    show(state, changed) {
      if (changed("range")) areas = netAreas(fit, state.range);
      write("area-range", `from ${state.range[0]} to ${state.range[1]}`);
      write("area", Number.isNaN(areas[state.row]) ? "too few points in the range" : significant(areas[state.row], 4));
      if (!positions) return;
      if (changed("range", "size")) return drawPlaces(state);
      if (changed("row")) return moveRing(state.row);
    },
  };
}
