// The range that is looked at: the two boxes that show it, and in which it can be typed.

/** The map follows a new range. */
const lookingAt = (range) => ({ range, measured: "range", typingProblem: "" });

/** Returns why the range cannot be used for something that needs so many channels, or "". */
function rangeProblem(fit, state, fewest) {
  if (state.typingProblem) return state.typingProblem;
  const [first, end] = channelsBetween(fit.x, state.range);
  if (end - first >= fewest) return "";
  return end > first ? "This range holds one channel, which has no area." : "This range holds no channel.";
}

function rangeView(fit, state, update) {
  const inputs = [byId("low"), byId("high")];
  const axisEnds = tidyRange(fit, [fit.x[0] - channelWidth(fit) / 2, fit.x.at(-1) + channelWidth(fit) / 2]);
  let typedRange;

  function onTyping() {
    const ends = inputs.map(typedNumber);
    const typingProblem = ends[0].problem ?? ends[1].problem;
    if (typingProblem) return update({ typingProblem });
    typedRange = ends.map(({ value }, end) => value ?? axisEnds[end]).sort((a, b) => a - b);
    update(lookingAt(typedRange));
  }

  return {
    connect() {
      for (const input of inputs) input.oninput = onTyping;
      byId("zoom-to-range").onclick = () => rangeProblem(fit, state, 1) || update({ view: padded(state.range, 0.25) });
    },
    show(changed) {
      // While one end is being typed the two may cross, and must not swap under the typist.
      if (changed("range") && state.range !== typedRange) inputs.forEach((input, end) => (input.value = state.range[end]));
      if (!changed("range", "typingProblem")) return;
      write("range-problem", rangeProblem(fit, state, 1));
      write("mark-note", "");
    },
  };
}
