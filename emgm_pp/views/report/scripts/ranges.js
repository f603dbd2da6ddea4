// The chosen ranges, as text to paste. spelling.py spells the fit's own alike.

function rangesForPython(name, ranges) {
  const pairs = ranges.map(([low, high]) => `(${low ?? "float('-inf')"}, ${high ?? "float('inf')"})`);
  return `${name}=[${pairs.join(", ")}]`;
}

function rangesForShell(name, ranges) {
  // On its own, a value that starts with a dash would be taken for a flag.
  return ranges.map(([low, high]) => `--${name}${low < 0 ? "=" : " "}${low ?? ""}:${high ?? ""}`).join(" ");
}

function distinct(ranges) {
  return [...new Map(ranges.map((ends) => [String(ends), ends])).values()];
}

function holdsChannels(fit, range) {
  const [first, end] = channelsBetween(fit.x, range);
  return end > first;
}

function rangesView(fit, update) {
  const inputs = [byId("low"), byId("high")];
  for (const input of inputs) {
    input.addEventListener("change", () => {
      const ends = inputs.map((end) => end.valueAsNumber);
      if (ends.every(Number.isFinite)) update({ range: ends.sort((a, b) => a - b) });
    });
  }

  function chip(state, ends) {
    const button = element("button", `${ends[0]} to ${ends[1]} ×`);
    button.title = "Remove this range";
    button.addEventListener("click", () => update({ kept: state.kept.filter((other) => other !== ends) }));
    return button;
  }

  return {
    show(state, changed) {
      if (!changed("range", "kept")) return;
      const { range, kept } = state;
      const isValid = holdsChannels(fit, range);
      // While one end is being typed the two may cross, and must not swap under the typist.
      const typed = inputs.map((input) => input.valueAsNumber).sort((a, b) => a - b);
      if (String(typed) !== String(range)) inputs.forEach((input, end) => (input.value = range[end]));
      write("range-problem", isValid ? "" : "This range holds no channel.");
      byId("keep").disabled = byId("zoom-to-range").disabled = !isValid;
      byId("keep").onclick = () => update({ kept: distinct([...kept, range]) });
      byId("zoom-to-range").onclick = () => update({ view: padded(range, 0.25) });
      byId("kept").replaceChildren(...kept.map((ends) => chip(state, ends)));
      for (const [name, own] of Object.entries(fit.ranges)) {
        const ranges = distinct([...own, ...kept, ...(isValid ? [range] : [])]);
        write(`${name}-python`, rangesForPython(name, ranges));
        write(`${name}-shell`, rangesForShell(name, ranges));
      }
    },
  };
}
