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
    range, // the one that is looked at, which is no mark
    typingProblem: "", // why what stands in the range's boxes is no range
    marks: storedMarks(fit) ?? ownMarks(fit),
    measured: "", // the key of the mapped quantity; by default the first
    divisor: "", // that of the one it is divided by, if any
    pointed: null, // the row under the pointer, on the map
    search: "",
    sort: "concern",
    scale: "linear",
    height: "peaks",
    drag: "select",
    size: "",
  };
  const pending = new Set();

  // Changes wait for the next frame, so that a held key never runs ahead of the plots.
  function update(values) {
    if (!pending.size) requestAnimationFrame(showPending);
    for (const key of Object.keys(values)) pending.add(key);
    Object.assign(state, values);
    main.setAttribute("aria-busy", "true");
  }

  async function show(keys) {
    const changed = (...wanted) => wanted.some((key) => keys.includes(key));
    await Promise.all(views.map((view) => view.show(changed)));
  }

  async function showPending() {
    const keys = [...pending];
    pending.clear();
    await show(keys);
    main.setAttribute("aria-busy", pending.size > 0);
  }

  const charts = [...document.querySelectorAll(".chart")];
  const sizeNow = () => charts.map((chart) => `${chart.clientWidth}×${chart.clientHeight}`).join();
  const ofSets = fit.count > 1 ? [placesView, stackView] : [];
  const kinds = [controlsView, listView, rangeView, markingView, refitView, measuresView, spectrumView, ...ofSets];
  const views = kinds.map((kind) => kind(fit, state, update));
  showAbout(fit);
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
