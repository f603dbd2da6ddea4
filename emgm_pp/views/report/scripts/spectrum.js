// One spectrum with its background, the corrected spectrum below, and the values under the pointer.

const MOST_CROSSES = 60; // for one reason; more points than that are drawn as a line alone

function line(x, y, name, look, more) {
  return { type: "scatter", mode: "lines", x, y, name, line: look, hoverinfo: "skip", ...more };
}

function ribbon(x, lower, upper, name, more) {
  return [
    line(x, lower, `${name} lower`, { width: 0 }, more),
    line(x, upper, `${name} upper`, { width: 0 }, { fill: "tonexty", fillcolor: colour(name), ...more }),
  ];
}

/** Returns the values that each panel spans. Points that were set aside have no say in it. */
function valueRanges(fit, state, spectrum) {
  const [first, end] = channelsBetween(fit.x, viewOf(fit, state));
  const inView = (name) => spectrum[name].subarray(Math.max(first - 1, 0), end + 1);
  const noise = quantile(inView("noise"), 0.5) || fit.sigma;
  const top = extent(["data", "background", "lower", "upper"].map(inView));
  const bottom = extent([inView("corrected"), [-2 * noise, 2 * noise]]);
  if (state.height === "peaks") return { top, bottom, noise };
  // The peaks are cut off, but never what lies on the other side of the background.
  const [low, high] = extent(["background", "lower", "upper"].map(inView));
  const room = 12 * noise + 0.2 * (high - low);
  const cut = (range, least, most) =>
    fit.sign > 0 ? [range[0], Math.min(range[1], most)] : [Math.max(range[0], least), range[1]];
  return { top: cut(top, low - room, high + room), bottom: cut(bottom, -12 * noise, 12 * noise), noise };
}

function asideCounts(spectrum) {
  const counts = new Map();
  for (const reason of spectrum.reasons) if (reason) counts.set(reason, (counts.get(reason) ?? 0) + 1);
  return counts;
}

/** A point beyond the panel is drawn at its edge, and one without a value at its foot. */
function asideTraces(x, spectrum, scale, [low, high]) {
  const counts = asideCounts(spectrum);
  const heights = spectrum.measured.map((value, i) =>
    spectrum.reasons[i] ? scale.to(Number.isNaN(value) ? low : Math.min(Math.max(value, low), high)) : NaN,
  );
  const isAlone = (i) => !spectrum.reasons[i - 1] && !spectrum.reasons[i + 1];
  const crossed = [...x.keys()].filter(
    (i) => spectrum.reasons[i] && (counts.get(spectrum.reasons[i]) <= MOST_CROSSES || isAlone(i)),
  );
  const marker = { symbol: "x-thin", size: 7, line: { width: 1.6, color: colour("aside") } };
  return [
    line(x, heights, "aside", { width: 1, color: colour("aside") }),
    line(crossed.map((i) => x[i]), crossed.map((i) => heights[i]), "crosses", {}, { mode: "markers", marker }),
  ];
}

function drawSpectrum(chart, fit, state, spectrum) {
  const { x } = fit;
  const { top, bottom, noise } = valueRanges(fit, state, spectrum);
  const [above, below] = [scaleOf(state.scale, noise, top[0] > 0), scaleOf(state.scale, noise)];
  const upper = (name) => spectrum[name].map(above.to);
  const noiseTimes = (factor) => spectrum.noise.map((value) => below.to(factor * value));
  const heightAxis = (label, scale, values, domain, ticks) => {
    const range = padded(values.map(scale.to), 0.04);
    const marks = state.scale === "linear" ? { nticks: ticks + 2 } : ticksOf(scale, range, ticks);
    return axis(label, { range, domain, fixedrange: true, ...marks });
  };
  const [inLower, pointable] = [{ yaxis: "y2" }, { hoverinfo: "none" }];
  const traces = [
    line(x, upper("data"), "data", { width: 1, color: colour("data") }),
    ...asideTraces(x, spectrum, above, top),
    ...ribbon(x, upper("lower"), upper("upper"), "band"),
    line(x, upper("background"), "background", { width: 1.6, color: colour("background"), simplify: false }, pointable),
    ...ribbon(x, noiseTimes(-2), noiseTimes(2), "noise", inLower),
    line(x, spectrum.corrected.map(below.to), "corrected", { width: 1, color: colour("corrected") }, inLower),
    ...lineCurves(fit, state.row).map(({ curve, isNeighbour }) => {
      const look = { width: 1.2, color: colour("fitted"), dash: isNeighbour ? "dot" : "solid" };
      return line(x, curve.map(below.to), isNeighbour ? "neighbour" : "fitted", look, inLower);
    }),
    line(x, new Float64Array(x.length), "zero", { width: 1, color: colour("background") }, { ...inLower, ...pointable }),
  ];
  const pointer = { showspikes: true, spikemode: "across", spikethickness: -1, spikedash: "solid", spikecolor: colour("line") };
  const concernBar = isFlagged(fit, state.row) && shade(fit, concernRange(fit, state.row), "alarm");
  return draw(chart, traces, {
    ...dragging(state),
    margin: { ...SIDE_MARGINS, t: 8, b: 44 },
    hovermode: "x",
    hoverdistance: -1,
    xaxis: axis(fit.xLabel, { range: viewOf(fit, state), anchor: "y2", ...pointer }),
    yaxis: heightAxis(fit.yLabel, above, top, [0.4, 1], 5),
    yaxis2: heightAxis("corrected", below, bottom, [0, 0.36], 4),
    shapes: [
      ...state.marks.filter(({ range }) => range).map(({ kind, range }) => shade(fit, range, kind)),
      rangeOutline(fit, state.range),
      ...(concernBar ? [{ ...concernBar, y0: 0.372, y1: 0.388 }] : []),
    ],
  });
}

function showReadout(fit, spectrum, channel) {
  const at = (name) => spectrum[name][channel] ?? NaN;
  const text = (value) => resolved(value, (at("noise") || fit.sigma) / 50);
  const reason = spectrum.reasons[channel];
  const totals = [...asideCounts(spectrum)].map(([code, count]) => `${fit.asideWords[code]}: ${count}`);
  write("at-x", resolved(fit.x[channel] ?? NaN, channelWidth(fit) / 20));
  write("at-data", text(at("measured")));
  write("at-background", text(at("background")));
  write("at-band", Number.isNaN(at("lower")) ? "–" : `${text(at("lower"))} to ${text(at("upper"))}`);
  write("at-corrected", text(at("measured") - at("background")));
  write("at-noise", text(2 * at("noise")));
  write("at-aside", reason ? `here: ${fit.asideWords[reason]}` : totals.join(", ") || "none");
  byId("at-aside").title = totals.join(", ");
}

/** Returns the most characters that a value of the readout needs, in a sample of the spectra. */
function readoutLength(fit) {
  const lengths = evenRows(fit, 30).concat(fit.ranking[0]).flatMap((row) => {
    const { data, lower, noise } = fit.spectrum(row);
    const resolution = (quantile(noise, 0) || fit.sigma) / 50;
    return extent([data, lower]).map((value) => resolved(value, resolution).length);
  });
  const ends = [fit.x[0], fit.x.at(-1)].map((end) => resolved(end + channelWidth(fit) / 3, channelWidth(fit) / 20));
  return Math.max(...lengths, ...ends.map((text) => text.length)) + 1;
}

function spectrumView(fit, state, update) {
  const chart = byId("spectrum");
  write("band-name", `${100 * fit.band}% interval`);
  byId("key-lines").hidden = !fit.drawnLines.length;
  byId("key-neighbours").hidden = !fit.drawnLines.some(({ isNeighbour }) => isNeighbour);
  byId("key-concern").hidden = !fit.flagged;
  byId("readout").style.setProperty("--value", `${readoutLength(fit)}ch`);
  return {
    connect() {
      followDrags(chart, fit, state, update);
      chart.on("plotly_hover", ({ points }) => update({ channel: points[0].pointIndex }));
    },
    show(changed) {
      const spectrum = fit.spectrum(state.row);
      showReadout(fit, spectrum, state.channel);
      if (changed("row", "view", "scale", "height", "drag", "range", "marks", "size")) {
        return drawSpectrum(chart, fit, state, spectrum);
      }
    },
  };
}
