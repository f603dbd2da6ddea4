// Words and numbers on the page. They go in as text, never as markup.

const byId = (id) => document.getElementById(id);

function write(id, text) {
  byId(id).textContent = text;
}

function element(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

/** Keeps an element as high as its longest text needs, so that what lies below it stays put. */
function reserveRoom(id, texts) {
  byId(id).parentElement.dataset.longest = texts.reduce((longest, text) => (text.length > longest.length ? text : longest));
}

/** Plotly reads tags in a label. */
function plainLabel(text) {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

function significant(value, digits) {
  if (Number.isNaN(value)) return "–";
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return size && (size < 1e-4 || size >= 1e6) ? rounded.toExponential() : String(rounded);
}

/** Returns a value down to the digit in which `resolution` shows. */
function resolved(value, resolution) {
  if (!Number.isFinite(value) || !(resolution > 0)) return significant(value, 6);
  const digits = Math.floor(Math.log10(Math.abs(value))) - Math.floor(Math.log10(resolution)) + 1;
  return digits < 0 ? "0" : significant(value, Math.min(Math.max(digits, 1), 15));
}

function rangeText([low, high]) {
  return `${low ?? "the start"} to ${high ?? "the end"}`;
}

function titleOf(fit, row) {
  return fit.titles[row] || "spectrum";
}

function shortTitleOf(fit, row) {
  return titleOf(fit, row).replace(/^spectrum /, "");
}
