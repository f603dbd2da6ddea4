// What the plots share: their look, and how they answer a drag.

const pageStyle = getComputedStyle(document.documentElement);
const colour = (name) => pageStyle.getPropertyValue(`--${name}`).trim();

// The spectrum and the stack have the same margins, so that their channels line up.
const SIDE_MARGINS = { l: 78, r: 68 };

function draw(chart, traces, layout) {
  const look = {
    width: chart.clientWidth,
    height: chart.clientHeight,
    font: { family: "system-ui, sans-serif", size: 11, color: colour("muted") },
    showlegend: false,
  };
  const config = { displayModeBar: false, doubleClick: false, showTips: false, showAxisDragHandles: false };
  return Plotly.react(chart, traces, { ...look, ...layout }, config);
}

function axis(label, settings) {
  return {
    title: { text: plainLabel(label), standoff: 6 },
    type: "linear",
    showline: true,
    linecolor: colour("line"),
    gridcolor: colour("grid"),
    zeroline: false,
    ticks: "outside",
    ticklen: 3,
    tickcolor: colour("line"),
    exponentformat: "e",
    minexponent: 6,
    ...settings,
  };
}

function colourBar(settings) {
  return { thickness: 9, outlinewidth: 0, xpad: 4, ypad: 0, x: 1, exponentformat: "e", minexponent: 6, ...settings };
}

function dragging(state) {
  return { dragmode: state.drag, selectdirection: "h", selections: [] };
}

function shade(fit, [low, high], name) {
  const [x0, x1] = [low ?? fit.x[0], high ?? fit.x.at(-1)];
  const look = { fillcolor: colour(name), line: { width: 0 }, layer: "below" };
  return { type: "rect", x0, x1, yref: "paper", y0: 0, y1: 1, ...look };
}

function rangeOutline(fit, range) {
  const line = { width: 1, dash: "dot", color: colour("ink") };
  return { ...shade(fit, range, "ink"), fillcolor: "rgba(0,0,0,0)", layer: "above", line };
}

/** Passes on the drags and double clicks over a plot whose horizontal axis is the spectra's. */
function followDrags(chart, fit, state, update) {
  chart.on("plotly_selected", (event) => {
    if (event?.range?.x) update(lookingAt(tidyRange(fit, event.range.x)));
  });
  chart.on("plotly_relayout", (change) => {
    if ("xaxis.range[0]" in change) update({ view: [change["xaxis.range[0]"], change["xaxis.range[1]"]] });
  });
  // Only the second click tells that the first was not meant to choose a spectrum.
  let rowBefore;
  function onPress({ detail: clicks }) {
    if (clicks === 1) rowBefore = state.row;
    else update({ view: null, row: rowBefore ?? state.row });
  }
  chart.addEventListener("mousedown", onPress, { capture: true });
}

/** Returns the size in pixels of what the margins leave of a chart. */
function plotSize(chart, { l, r, t, b }) {
  return [Math.max(chart.clientWidth - l - r, 2), Math.max(chart.clientHeight - t - b, 2)];
}

/** The pointers to the spectrum in view lie over the plots, since Plotly would redraw all to move them. */
function placePointer(id, pixels) {
  for (const [side, length] of Object.entries(pixels)) byId(id).style[side] = `${length}px`;
}

function viewOf(fit, state) {
  return state.view ? [...state.view] : [fit.x[0], fit.x.at(-1)];
}
