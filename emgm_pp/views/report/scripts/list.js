// The list of spectra, and the verdict on the one that is shown.

const byName = new Intl.Collator("en", { numeric: true }).compare;

function listedRows(fit, { search, sort }) {
  const matches = matcherOf(search);
  const rows = fit.ranking.filter((row) => matches(`${shortTitleOf(fit, row)}\n${fit.names[row]}`));
  return sort === "name" ? rows.sort((a, b) => byName(fit.names[a], fit.names[b]) || a - b) : rows;
}

function listView(fit, state, update) {
  const list = byId("list");
  const items = fit.indices.map((_, row) => {
    const item = element("li", "", isFlagged(fit, row) ? "flagged" : "");
    item.append(element("b", shortTitleOf(fit, row)), element("span", concernText(fit, row)));
    if (isFlagged(fit, row)) item.append(element("span", reasonOf(fit, row)));
    item.setAttribute("role", "option");
    return Object.assign(item, { tabIndex: -1, onclick: () => update({ row }) });
  });
  const [flagged, total] = [fit.flagged || "None", fit.total].map((count) => count.toLocaleString("en"));
  const overall = `${flagged} of ${total} ${fit.flagged > 1 ? "call" : "calls"} for a look, with a concern over 1.`;
  let tabStop;
  reserveRoom("verdict", fit.indices.map((_, row) => verdictOf(fit, row)));

  function highlight(item) {
    list.querySelector("[aria-selected]")?.removeAttribute("aria-selected");
    if (tabStop) tabStop.tabIndex = -1;
    tabStop = item.isConnected ? item : list.firstChild;
    if (tabStop) tabStop.tabIndex = 0;
    if (!item.isConnected) return;
    item.setAttribute("aria-selected", "true");
    if (list.contains(document.activeElement)) item.focus({ preventScroll: true });
    // scrollIntoView would move the page too.
    const least = item.offsetTop + item.offsetHeight - list.clientHeight;
    list.scrollTop = Math.min(Math.max(list.scrollTop, least), item.offsetTop);
  }

  return {
    connect() {
      byId("search").oninput = ({ target }) => update({ search: target.value });
    },
    show(changed) {
      if (changed("search", "sort")) {
        list.replaceChildren(...listedRows(fit, state).map((row) => items[row]));
        write("list-count", state.search ? `${list.childElementCount} found` : overall);
      }
      // The list ends where the window does, so that the chosen row can always be in sight.
      if (changed("size")) byId("list-card").style.setProperty("--top", `${document.querySelector("main").offsetTop}px`);
      if (!changed("row", "search", "sort", "size")) return;
      write("verdict", verdictOf(fit, state.row));
      byId("verdict").classList.toggle("flagged", isFlagged(fit, state.row));
      highlight(items[state.row]);
    },
  };
}
