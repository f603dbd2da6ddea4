// The buttons and boxes that add a mark or remove one.

function markingView(fit, state, update) {
  const [widthInput, techniqueMenu] = [byId("peak-width"), byId("technique")];
  let note = "";

  function refuse(problem) {
    write("range-problem", problem);
  }

  function setMarks(marks, newNote = "") {
    note = newNote;
    storeMarks(fit, marks);
    update({ marks });
  }

  function add(mark) {
    const replaced = state.marks.find((old) => replaces(mark, old));
    const marks = [...state.marks.filter((old) => old !== replaced), mark];
    if (channelsNotExcluded(fit, marks) < fit.fewestChannels) return refuse("This exclusion would leave nothing to fit.");
    setMarks(marks, replaced ? `This replaced the ${markText(replaced)}.` : "");
  }

  const removeKind = (unwanted) => setMarks(state.marks.filter(({ kind }) => kind !== unwanted));

  function keepRange(kind) {
    const { range } = state;
    const problem = rangeProblem(fit, state, kind === "area" ? 2 : 1);
    if (problem) return refuse(problem);
    if (kind === "peak_width") {
      const peak = peakWithin(fit, state.row, range);
      return peak ? add({ kind, ...peak }) : refuse("This spectrum has no peak here. Drag over one, from foot to foot.");
    }
    const mark = kind === "area" ? { kind, range, name: defaultBandName(range) } : { kind, range };
    const same = marksOfKind(state.marks, kind).find((old) => isSameRange(old, mark));
    if (!same) add(mark);
    if (kind === "area") update({ measured: markText(same ?? mark) });
  }

  function onWidth() {
    const { value, problem } = typedNumber(widthInput);
    const [least, most] = fit.widthLimits;
    if (problem) return refuse(problem);
    if (value === null) return removeKind("peak_width");
    if (value >= least && value <= most) return add({ kind: "peak_width", value });
    refuse(`A peak width must lie between one channel (${significant(least, 3)}) and the whole axis (${significant(most, 4)}).`);
  }

  function onTechnique() {
    if (techniqueMenu.value) add({ kind: "technique", value: techniqueMenu.value });
    else removeKind("technique");
  }

  function onOtherTab({ key }) {
    if (key !== storageKey(fit)) return;
    note = "The marks were changed in another tab.";
    update({ marks: storedMarks(fit) ?? ownMarks(fit) });
  }

  function colouredButton(kind, text, title, onclick) {
    const button = Object.assign(element("button", text), { title, onclick, value: kind });
    button.style.background = colour(kind);
    return button;
  }

  function chip(mark) {
    const remove = () => setMarks(state.marks.filter((other) => other !== mark));
    return colouredButton(mark.kind, `${markText(mark)} ×`, "Remove this mark", remove);
  }

  for (const [kind, { name, help }] of Object.entries(MARK_KINDS)) {
    if (kind !== "technique" && kind in fit.ownMarks) byId("kinds").append(colouredButton(kind, name, help, () => keepRange(kind)));
  }
  techniqueMenu.append(new Option("not given", ""), ...fit.techniques.map((name) => new Option(name)));
  techniqueMenu.parentElement.hidden = !("technique" in fit.ownMarks);
  widthInput.parentElement.hidden = !("peak_width" in fit.ownMarks);

  return {
    connect() {
      widthInput.onchange = onWidth;
      techniqueMenu.onchange = onTechnique;
      byId("reset").onclick = () => setMarks(ownMarks(fit));
      window.addEventListener("storage", onOtherTab);
    },
    show(changed) {
      if (!changed("marks")) return;
      const valueOf = (kind) => marksOfKind(state.marks, kind)[0]?.value ?? "";
      if (document.activeElement !== widthInput) widthInput.value = valueOf("peak_width"); // never under the typist
      techniqueMenu.value = valueOf("technique");
      byId("marks").replaceChildren(...state.marks.filter(({ kind }) => kind !== "technique").map(chip));
      byId("reset").disabled = JSON.stringify(state.marks) === JSON.stringify(ownMarks(fit));
      write("range-problem", rangeProblem(fit, state, 1));
      write("mark-note", note);
    },
  };
}
