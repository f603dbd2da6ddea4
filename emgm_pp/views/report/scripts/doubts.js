// The list of spectra by doubt, and the verdict on the one that is shown.

const MOST_LISTED = 1000;

const isFlagged = (fit, row) => fit.doubts[row] > 1;
const reasonOf = (fit, row) => fit.doubtWords[fit.doubtReasons[row]];

function doubtText(doubt) {
  return doubt > 999 ? ">999" : doubt.toFixed(doubt < 10 ? 2 : 0);
}

function verdictOf(fit, row) {
  if (Number.isNaN(fit.doubts[row])) return "empty: no points to fit";
  const doubt = `doubt ${doubtText(fit.doubts[row])}`;
  return `${doubt}: ${isFlagged(fit, row) ? reasonOf(fit, row) : "nothing unusual"}`;
}

function doubtsView(fit, update) {
  const list = byId("doubts");
  const buttons = new Map();
  const listed = fit.ranking.filter((row) => !Number.isNaN(fit.doubts[row])).slice(0, MOST_LISTED);
  const firstUsual = listed.find((row) => !isFlagged(fit, row));
  for (const row of listed) {
    if (row === firstUsual) list.append(element("li", "Under 1, so only slightly:", "divider"));
    const button = element("button", "", isFlagged(fit, row) ? "flagged" : "");
    button.title = titleOf(fit, row);
    button.append(
      element("b", titleOf(fit, row).replace(/^spectrum /, "")),
      element("span", doubtText(fit.doubts[row])),
      element("span", reasonOf(fit, row)),
    );
    button.addEventListener("click", () => update({ row }));
    list.appendChild(element("li")).append(button);
    buttons.set(row, button);
  }
  const [flagged, total] = [fit.flagged || "None", fit.total].map((count) => count.toLocaleString("en"));
  write("doubts-count", `${flagged} of ${total} ${fit.flagged > 1 ? "call" : "calls"} for a look, with a doubt over 1.`);

  function highlight(button) {
    list.querySelector("[aria-current]")?.removeAttribute("aria-current");
    if (!button) return;
    button.setAttribute("aria-current", "true");
    // scrollIntoView would move the page too.
    const least = button.offsetTop + button.offsetHeight - list.clientHeight;
    const most = button.offsetTop - (list.querySelector(".divider")?.offsetHeight ?? 0);
    list.scrollTop = Math.min(Math.max(list.scrollTop, least), most);
  }

  return {
    show({ row }, changed) {
      if (!changed("row")) return;
      write("verdict", verdictOf(fit, row));
      byId("verdict").classList.toggle("flagged", isFlagged(fit, row));
      highlight(buttons.get(row));
    },
  };
}
