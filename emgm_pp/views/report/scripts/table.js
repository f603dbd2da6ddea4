// The mapped values as a CSV file.

/** A column's name is never split, whatever a spreadsheet's separator; as in names.py. */
function headerOf(name) {
  return name.replace(/[\s\p{Cc}]+/gu, " ").replace(/[;|"]|,(?= *[=+@-])/g, "_");
}

function cellOf(value) {
  if (typeof value === "string") return value.includes(",") ? `"${value}"` : value;
  return Number.isFinite(value) ? String(Number(value.toPrecision(7))) : "";
}

/** Returns a header and its cells for each column. The names and positions are those of lines.csv. */
function columnsOf(fit, { name, chosen, values, intervalOf }) {
  const rows = [...fit.indices.keys()];
  const intervals = rows.map(intervalOf);
  const ofIntervals = (part) => intervals.map((interval) => interval?.[part]);
  const columns = [...fit.identifyingColumns, [headerOf(name), values], ["lower", ofIntervals("lower")], ["upper", ofIntervals("upper")]];
  if (!columns.some(([header]) => header === "spectrum")) columns.unshift(["spectrum", fit.indices.map(String)]);
  if (!chosen.line) return [...columns, ["noise alone", ofIntervals("ofNoise")]];
  const detected = rows.map((row) => (chosen.line.isDetected(row) ? "True" : "False"));
  return [...columns, ["detected", detected], ["misfit", rows.map(chosen.line.misfit)]];
}

function downloadTable(fit, measure) {
  const columns = columnsOf(fit, measure);
  const headers = columns.map(([header]) => header);
  const rows = fit.indices.map((_, row) => columns.map(([, cells]) => cells[row]));
  const text = [headers, ...rows].map((cells) => `${cells.map(cellOf).join(",")}\n`).join("");
  const words = `${fit.sourceStem} ${measure.name.replace(" / ", " over ")}`;
  download(`${words.replace(/[^\p{L}\p{N}.-]+/gu, "_")}.csv`, text);
}

function download(name, text) {
  // The byte order mark tells a spreadsheet that this is UTF-8.
  const href = URL.createObjectURL(new Blob(["\ufeff", text], { type: "text/csv" }));
  Object.assign(element("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
