// The buttons and keys that choose a spectrum, and how it is shown.

/** The page may lack the spectrum of that index, and then gives the nearest. */
function nearestRow(fit, index) {
  const distances = fit.indices.map((held) => Math.abs(held - index));
  return distances.indexOf(Math.min(...distances));
}

function controlsView(fit, update) {
  const choices = [...document.querySelectorAll("[data-choice] button")];
  const choiceOf = (button) => button.parentElement.dataset.choice;
  const within = (place) => Math.min(Math.max(place, 0), fit.count - 1);
  const inOrder = (step) => update(({ row }) => ({ row: within(row + step) }));
  const byDoubt = (step) => update(({ row }) => ({ row: fit.ranking[within(fit.ranking.indexOf(row) + step)] }));
  const keys = {
    ArrowLeft: () => inOrder(-1),
    ArrowRight: () => inOrder(1),
    ArrowUp: () => byDoubt(-1),
    ArrowDown: () => byDoubt(1),
  };

  function onKey(event) {
    const isOthers = event.target.matches("input") || event.altKey || event.ctrlKey || event.metaKey;
    if (isOthers || fit.count === 1 || !keys[event.key]) return;
    event.preventDefault();
    keys[event.key]();
  }

  function onIndex({ target }) {
    const index = target.valueAsNumber;
    target.blur(); // which hands the arrow keys back
    update(({ row }) => ({ row: Number.isFinite(index) ? nearestRow(fit, index) : row }));
  }

  // Plotly keeps a click from moving the focus, so the keys would stay with an input or a notebook.
  function takeKeys() {
    document.activeElement?.blur();
    window.focus();
  }

  return {
    connect() {
      for (const button of choices) button.onclick = () => update({ [choiceOf(button)]: button.value });
      for (const chart of document.querySelectorAll(".chart")) chart.addEventListener("pointerdown", takeKeys);
      byId("previous").onclick = keys.ArrowLeft;
      byId("next").onclick = keys.ArrowRight;
      byId("whole").onclick = () => update({ view: null });
      byId("index").onchange = onIndex;
      document.addEventListener("keydown", onKey);
    },
    show(state, changed) {
      for (const button of choices) button.setAttribute("aria-pressed", state[choiceOf(button)] === button.value);
      byId("whole").disabled = !state.view;
      if (!changed("row")) return;
      write("title", titleOf(fit, state.row));
      byId("title").title = titleOf(fit, state.row);
      byId("index").value = fit.indices[state.row];
      byId("previous").disabled = state.row === 0;
      byId("next").disabled = state.row === fit.count - 1;
    },
  };
}
