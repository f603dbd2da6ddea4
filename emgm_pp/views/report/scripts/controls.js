// The buttons and keys that choose a spectrum, and how it is shown.

/** The page may lack the spectrum of that index, and then gives the nearest. */
function nearestRow(fit, index) {
  const distances = fit.indices.map((held) => Math.abs(held - index));
  return distances.indexOf(Math.min(...distances));
}

function controlsView(fit, state, update) {
  const choices = [...document.querySelectorAll("[data-choice] button")];
  const choiceOf = (button) => button.parentElement.dataset.choice;
  const inOrder = (step) => update({ row: Math.min(Math.max(state.row + step, 0), fit.count - 1) });
  function inList(step) {
    const rows = listedRows(fit, state);
    update({ row: rows[Math.max(rows.indexOf(state.row) + step, 0)] ?? state.row });
  }
  const keys = {
    ArrowLeft: () => inOrder(-1),
    ArrowRight: () => inOrder(1),
    ArrowUp: () => inList(-1),
    ArrowDown: () => inList(1),
  };

  function onKey(event) {
    const { target, key } = event;
    if (key === "Enter" && target.id === "search") update({ row: listedRows(fit, state)[0] ?? state.row });
    if (key === "Enter" && target.matches("input")) target.blur(); // which hands the arrow keys back
    const leavesSearch = target.id === "search" && ["ArrowUp", "ArrowDown"].includes(key);
    const isOthers = (target.matches("input, select") && !leavesSearch) || event.altKey || event.ctrlKey || event.metaKey;
    if (isOthers || fit.count === 1 || !keys[key]) return;
    event.preventDefault();
    keys[key]();
  }

  function onIndex({ target }) {
    const index = target.valueAsNumber;
    update({ row: Number.isFinite(index) ? nearestRow(fit, index) : state.row });
  }

  // Plotly keeps a click from moving the focus, so the keys would stay with an input or a notebook.
  function takeKeys() {
    document.activeElement?.blur();
    window.focus();
  }

  reserveRoom("title", fit.indices.map((_, row) => titleOf(fit, row)));
  return {
    connect() {
      for (const button of choices) button.onclick = () => update({ [choiceOf(button)]: button.value });
      for (const chart of document.querySelectorAll(".chart")) chart.addEventListener("pointerdown", takeKeys);
      byId("previous").onclick = keys.ArrowUp;
      byId("next").onclick = keys.ArrowDown;
      byId("whole").onclick = () => update({ view: null });
      byId("index").onchange = onIndex;
      document.addEventListener("keydown", onKey);
    },
    show(changed) {
      for (const button of choices) button.setAttribute("aria-pressed", state[choiceOf(button)] === button.value);
      byId("whole").disabled = !state.view;
      if (!changed("row", "search", "sort")) return;
      const rows = listedRows(fit, state);
      write("title", titleOf(fit, state.row));
      byId("index").value = fit.indices[state.row];
      byId("previous").disabled = rows.indexOf(state.row) <= 0;
      byId("next").disabled = rows.indexOf(state.row) === rows.length - 1;
    },
  };
}
