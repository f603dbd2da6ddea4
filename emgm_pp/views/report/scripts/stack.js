// All corrected spectra as one image, with a pixel or more for each cell.

const STACK_MARGINS = { ...SIDE_MARGINS, t: 9, b: 22 };
const BLUE_TO_RED = ["#2166ac", "#67a9cf", "#d1e5f0", "#ffffff", "#fddbc7", "#ef8a62", "#a50f26"];

/** Returns the channels [first, end) of each column. Between sparse channels it is the nearest. */
function columnChannels(x, [low, high], columns) {
  const width = (high - low) / columns;
  let end = 0;
  return Array.from({ length: columns }, (_, column) => {
    const left = low + column * width;
    while (end < x.length && x[end] < left) end++;
    const first = end;
    while (end < x.length && x[end] <= left + width) end++;
    if (end > first || end === 0 || end === x.length) return [first, end];
    const nearest = left + width / 2 < (x[end - 1] + x[end]) / 2 ? end - 1 : end;
    return [nearest, nearest + 1];
  });
}

/** Returns the rows of the spectra that share a strip of the image. */
function rowsInStrip(fit, strips, strip) {
  const [first, end] = [strip, strip + 1].map((edge) => Math.round((edge * fit.count) / strips));
  return Array.from({ length: end - first }, (_, offset) => first + offset);
}

function stripMeans(fit, rows, channels) {
  const [sums, counts] = [new Float64Array(channels.length), new Float64Array(channels.length)];
  for (const row of rows) {
    const curve = fit.corrected(row);
    for (let column = 0; column < channels.length; column++) {
      for (let i = channels[column][0]; i < channels[column][1]; i++) {
        if (Number.isNaN(curve[i])) continue;
        sums[column] += curve[i];
        counts[column]++;
      }
    }
  }
  return sums.map((sum, column) => sum / counts[column]);
}

function stackView(fit, state, update) {
  const chart = byId("stack");
  // Linear within the noise and logarithmic above it, so that a leftover background shows.
  const scale = scaleOf("log", 3 * fit.sigma);
  let image, limit;

  function imageOf(view) {
    const [columns, height] = plotSize(chart, STACK_MARGINS);
    const strips = Math.min(fit.count, height);
    const channels = columnChannels(fit.x, view, columns);
    const z = Array.from({ length: strips }, (_, strip) =>
      stripMeans(fit, rowsInStrip(fit, strips, strip), channels).map(scale.to),
    );
    // Set once, so that a colour means the same at any zoom.
    limit ??= Math.max(...extent(z).map(Math.abs), scale.to(5 * fit.sigma));
    const [dx, dy] = [(view[1] - view[0]) / columns, fit.count / strips];
    return {
      type: "heatmap",
      ...{ z, dx, dy, x0: view[0] + dx / 2, y0: dy / 2 - 0.5, zmin: -limit, zmax: limit },
      colorscale: BLUE_TO_RED.map((shade, i) => [i / (BLUE_TO_RED.length - 1), shade]),
      colorbar: colourBar(ticksOf(scale, [-limit, limit], 6)),
      hoverinfo: "none",
    };
  }

  function moveCursor(row) {
    const [width, height] = plotSize(chart, STACK_MARGINS);
    const top = STACK_MARGINS.t + height * (1 - (row + 1) / fit.count);
    placePointer("cursor", { left: STACK_MARGINS.l, width, top, height: Math.max(height / fit.count, 1) });
  }

  function drawStack() {
    const ticks = [...new Set([0, 1, 2, 3, 4].map((n) => Math.round((n * (fit.count - 1)) / 4)))];
    return draw(chart, [image], {
      ...dragging(state),
      margin: { ...STACK_MARGINS, autoexpand: false },
      plot_bgcolor: colour("line"),
      xaxis: axis("", { range: viewOf(fit, state), showgrid: false }),
      yaxis: axis("spectrum", {
        range: [-0.5, fit.count - 0.5],
        fixedrange: true,
        showgrid: false,
        tickvals: ticks,
        ticktext: ticks.map((row) => String(fit.indices[row])),
      }),
      shapes: [rangeOutline(fit, state.range)],
    });
  }

  return {
    connect() {
      followDrags(chart, fit, state, update);
      chart.on("plotly_click", ({ points, event }) => {
        if (event.detail > 1) return;
        const rows = rowsInStrip(fit, image.z.length, points[0].pointIndex[0]);
        update({ row: fit.ranking.find((row) => rows.includes(row)) });
      });
    },
    show(changed) {
      if (changed("row", "size")) moveCursor(state.row);
      if (changed("view", "size")) image = imageOf(viewOf(fit, state));
      if (changed("view", "size", "drag", "range")) return drawStack();
    },
  };
}
