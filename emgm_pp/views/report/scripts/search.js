// Which spectra a search finds.

/** Returns text without its case and its accents. */
function folded(text) {
  return text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
}

/** Returns whether a text has every word. Names lack a file's ending, so a word may too. */
function matcherOf(search) {
  const words = folded(search).split(/\s+/).filter(Boolean);
  const withoutEnding = (word) => word.replace(/(?<=.)(\.[a-z][a-z0-9]*)+$/, "");
  return (text) => {
    const searched = folded(text);
    return words.every((word) => searched.includes(withoutEnding(word)));
  };
}
