// What a reader can mark. A mark is { kind, range }, and a peak width has a `width` too.

// Each key is the kind's Python keyword and its colour in style.css.
const MARK_KINDS = {
  anchors: { name: "anchor", flag: "--anchors", help: "It holds background alone" },
  exclude: { name: "exclusion", flag: "--exclude", help: "Leave it out of the fit" },
  area: { name: "band", flag: "--area", help: "Measure its net area, or divide by it" },
  peak_width: { name: "peak width", flag: "--peak-width", help: "It spans the broadest peak, from foot to foot" },
};

const marksOfKind = (marks, wanted) => marks.filter(({ kind }) => kind === wanted);

function ownMarks(fit) {
  return Object.entries(fit.ownMarks).flatMap(([kind, values]) =>
    values.map((value) => (kind === "peak_width" ? { kind, width: value } : { kind, range: value })),
  );
}

/** A range has one kind, and a fit one peak width, so a new mark may replace an old one. */
function withMark(marks, mark) {
  const isReplaced = (old) => (mark.width ? old.width : String(old.range) === String(mark.range));
  return [...marks.filter((old) => !isReplaced(old)), mark];
}

// A notebook's frame is denied storage, and there the marks last as long as the page.
function storedMarks(fit) {
  try {
    return JSON.parse(localStorage.getItem(`emgm_pp ${fit.identity}`));
  } catch {
    return null;
  }
}

function storeMarks(fit, marks) {
  try {
    localStorage.setItem(`emgm_pp ${fit.identity}`, JSON.stringify(marks));
  } catch {}
}
