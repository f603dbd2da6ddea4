// The range that is looked at, and the buttons that keep it as a mark or remove one.

function rangeView(fit, state, update) {
  const inputs = [byId("low"), byId("high")];
  const axisEnds = tidyRange(fit, [fit.x[0] - channelWidth(fit) / 2, fit.x.at(-1) + channelWidth(fit) / 2]);
  const typed = () => inputs.map((input, end) => (input.value ? input.valueAsNumber : axisEnds[end])).sort((a, b) => a - b);

  function setMarks(marks) {
    storeMarks(fit, marks);
    update({ marks });
  }

  function problemWith(least) {
    const [first, end] = channelsBetween(fit.x, state.range);
    if (end - first >= least) return "";
    return end > first ? "This range holds one channel, which has no area." : "This range holds no channel.";
  }

  function keep(kind) {
    const problem = problemWith(kind === "area" ? 2 : 1);
    if (problem) return write("range-problem", problem);
    const found = kind === "peak_width" ? peakWithin(fit, state.row, state.range) : { range: state.range };
    if (!found) return write("range-problem", "This spectrum has no peak here. Drag over one, from foot to foot.");
    setMarks(withMark(state.marks, { kind, ...found }));
  }

  function colouredButton(kind, text, title, onclick) {
    const button = Object.assign(element("button", text), { title, onclick, value: kind });
    button.style.background = colour(kind);
    return button;
  }

  function chip(mark) {
    const text = `${MARK_KINDS[mark.kind].name} ${mark.width ?? rangeText(mark.range)} ×`;
    return colouredButton(mark.kind, text, "Remove this mark", () => setMarks(state.marks.filter((other) => other !== mark)));
  }

  for (const [kind, { name, help }] of Object.entries(MARK_KINDS)) {
    if (kind === "area" || kind in fit.ownMarks) byId("kinds").append(colouredButton(kind, name, help, () => keep(kind)));
  }

  return {
    connect() {
      for (const input of inputs) input.oninput = () => update({ range: typed() });
      byId("zoom-to-range").onclick = () => problemWith(1) || update({ view: padded(state.range, 0.25) });
      byId("reset").onclick = () => setMarks(ownMarks(fit));
    },
    show(changed) {
      if (!changed("range", "marks")) return;
      // While one end is being typed the two may cross, and must not swap under the typist.
      if (String(typed()) !== String(state.range)) inputs.forEach((input, end) => (input.value = state.range[end]));
      write("range-problem", problemWith(1));
      if (!changed("marks")) return;
      byId("marks").replaceChildren(...state.marks.map(chip));
      byId("reset").disabled = JSON.stringify(state.marks) === JSON.stringify(ownMarks(fit));
    },
  };
}
