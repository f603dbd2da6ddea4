// What is said of the whole fit.

function showAbout(fit) {
  if (fit.source) {
    write("source", fit.source);
    document.title = `${fit.source}: background fit`;
  }
  write("headline", fit.summary.split("\n")[0]);
  write("version", `emgm_pp ${fit.version}`);
  byId("summary").append(...fit.summary.split("\n").map((text) => element("div", text)));
  write("caveat", fit.commands.caveat);
  byId("findings").append(
    ...fit.warnings.map((text) => element("li", `Warning: ${text}`, "warning")),
    ...fit.notes.map((text) => element("li", `Note: ${text}`)),
    ...fit.sharedConcerns.map((text) => element("li", text)),
    ...(fit.holding ? [element("li", fit.holding)] : []),
  );
}
