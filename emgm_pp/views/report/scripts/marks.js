// What a reader can mark. A mark has a `kind`, and a `range` or a `value`. A band has a `name` too.

// Each key is the kind's Python keyword and its colour in style.css.
const MARK_KINDS = {
  anchors: { name: "anchor", flag: "--anchors", help: "It holds background alone" },
  exclude: { name: "exclusion", flag: "--exclude", help: "Leave it out of the fit" },
  area: { name: "band", flag: "--area", help: "Measure its net area, or divide by it" },
  peak_width: { name: "peak width", flag: "--peak-width", help: "It spans the broadest peak, from foot to foot" },
  technique: { name: "technique", flag: "--technique" },
};
const OPPOSITE_KINDS = { anchors: "exclude", exclude: "anchors" };

const marksOfKind = (marks, wanted) => marks.filter(({ kind }) => kind === wanted);

/** The name that `emgm fit` gives a band that has none. */
const defaultBandName = (range) => `x=${range.join(":")}`;

function ownMarks(fit) {
  return Object.entries(fit.ownMarks).flatMap(([kind, marks]) => marks.map((mark) => ({ kind, ...mark })));
}

function markText({ kind, range, value, name }) {
  const words = [MARK_KINDS[kind].name];
  if (name && name !== defaultBandName(range)) words.push(name);
  words.push(value ?? rangeText(range));
  return words.join(" ");
}

const isSameRange = (one, other) => String(one.range) === String(other.range);

/** A fit has one peak width and one technique, and no range is both an anchor and excluded. */
function replaces(mark, old) {
  if (mark.value) return old.kind === mark.kind;
  return old.kind === OPPOSITE_KINDS[mark.kind] && isSameRange(mark, old);
}

function channelsNotExcluded(fit, marks) {
  const isLeft = new Uint8Array(fit.x.length).fill(1);
  for (const { range } of marksOfKind(marks, "exclude")) isLeft.fill(0, ...channelsBetween(fit.x, range));
  return isLeft.reduce((count, one) => count + one, 0);
}

const storageKey = (fit) => `emgm_pp ${fit.identity}`;

// A notebook's frame is denied storage, and there the marks last as long as the page.
function storedMarks(fit) {
  try {
    return JSON.parse(localStorage.getItem(storageKey(fit)));
  } catch {
    return null;
  }
}

function storeMarks(fit, marks) {
  try {
    localStorage.setItem(storageKey(fit), JSON.stringify(marks));
  } catch {}
}
