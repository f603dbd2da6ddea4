// Holds what the reader has chosen, and has each view redraw what a change touches.

async function start() {
  const fit = await unpackFit(JSON.parse(byId("content").textContent));
  const main = document.querySelector("main");
  const range = tallestPeak(fit);
  const [first, end] = channelsBetween(fit.x, range);
  const state = {
    row: fit.ranking[0], // among the spectra that the page holds
    channel: Math.floor((first + end - 1) / 2), // the one that the readout gives
    view: null, // the zoom; null for the whole axis
    range,
    kept: [],
    scale: "linear",
    height: "peaks",
    drag: "select",
    size: "",
  };
  const pending = new Set();

  // Changes wait for the next frame, so that a held key never runs ahead of the plots.
  function update(change) {
    const values = typeof change === "function" ? change(state) : change;
    if (!pending.size) requestAnimationFrame(showPending);
    for (const key of Object.keys(values)) pending.add(key);
    Object.assign(state, values);
    main.setAttribute("aria-busy", "true");
  }

  async function show(keys) {
    const changed = (...wanted) => wanted.some((key) => keys.includes(key));
    await Promise.all(views.map((view) => view.show(state, changed)));
  }

  async function showPending() {
    const keys = [...pending];
    pending.clear();
    await show(keys);
    main.setAttribute("aria-busy", pending.size > 0);
  }

  const charts = [...document.querySelectorAll(".chart")];
  const sizeNow = () => charts.map((chart) => `${chart.clientWidth}×${chart.clientHeight}`).join();
  const kinds = [controlsView, doubtsView, rangesView, spectrumView, placesView, ...(fit.count > 1 ? [stackView] : [])];
  const views = kinds.map((kind) => kind(fit, update));
  showAbout(fit);
  document.querySelectorAll(".snippet").forEach(offerCopying);
  main.classList.toggle("single", fit.count === 1);
  [main.hidden, byId("status").hidden] = [false, true];
  state.size = sizeNow();
  await show(Object.keys(state));
  for (const view of views) view.connect?.();
  const observer = new ResizeObserver(() => sizeNow() !== state.size && update({ size: sizeNow() }));
  for (const chart of charts) observer.observe(chart);
  main.setAttribute("aria-busy", "false");
}

start().catch((error) => {
  write("status", `This page could not be shown (${error.message}). It needs a browser from 2023 or later.`);
  byId("status").hidden = false;
  throw error;
});
