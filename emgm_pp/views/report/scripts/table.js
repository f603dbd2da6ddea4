// The mapped values as a CSV file.

/** Text never passes for a formula or a number, whatever a spreadsheet's separator; as in cli/names.py. */
function cellOf(value) {
  if (typeof value === "number") return Number.isFinite(value) ? String(value) : "";
  const text = (value ?? "").replace(/[\s\p{Cc}]+/gu, " ").trim().replace(/[;|"]|,(?= *[=+@-])/g, "_");
  const isMisread = /^[=+\-@#]/.test(text.normalize("NFKC")) || (text && !Number.isNaN(Number(text)));
  const safe = isMisread ? `_${text}` : text;
  return safe.includes(",") ? `"${safe}"` : safe;
}

function tableOf(fit, { name, values, intervalOf }) {
  const { across, up } = fit.positions ?? {};
  const places = [across, up].filter((direction) => direction && direction.label !== "spectrum");
  const header = ["spectrum", "name", ...places.map(({ label }) => label), name, "lower", "upper", "noise alone"];
  const rows = fit.indices.map((index, row) => {
    const { lower, upper, ofNoise } = intervalOf(row) ?? {};
    const numbers = [values[row], lower, upper, ofNoise].map((value) => Number(value?.toPrecision(7)));
    return [index, fit.names[row], ...places.map((direction) => direction.values[row]), ...numbers];
  });
  return [header, ...rows].map((cells) => `${cells.map(cellOf).join(",")}\n`).join("");
}

function download(name, text) {
  // The byte order mark tells a spreadsheet that this is UTF-8.
  const href = URL.createObjectURL(new Blob(["\ufeff", text], { type: "text/csv" }));
  Object.assign(element("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
