// The choice of what is mapped, and its value for one spectrum.

const OF_MEASURE = ["range", "marks", "measured", "divisor"]; // the parts of the state that decide it
let lastMeasure;

/** Returns what can be mapped. `measure` gives `valueOf` and `intervalOf`, as `areaMeasure` does. */
function quantitiesOf(fit, { range, marks }) {
  const area = (key, name, ends) => ({ key, name, range: ends, measure: (divisor) => areaMeasure(fit, ends, divisor?.range) });
  const bands = marksOfKind(marks, "area").map((mark) => [markText(mark), mark.range]);
  return [area("range", `area ${rangeText(range)}`, range), ...bands.map(([name, ends]) => area(name, name, ends)), ...lineQuantities(fit)];
}

/** Only an area over a range has a divisor, which is another kept band. */
const divisorsOf = (quantities, chosen) => quantities.slice(1).filter((other) => other.range && chosen.range && other.key !== chosen.key);

/** Returns the chosen quantity with its `values`, which are worked out once for each choice. */
function measureOf(fit, state) {
  const quantities = quantitiesOf(fit, state);
  const chosen = quantities.find(({ key }) => key === state.measured) ?? quantities[0];
  const divisor = divisorsOf(quantities, chosen).find(({ key }) => key === state.divisor);
  const name = divisor ? `${chosen.name} / ${divisor.name}` : chosen.name;
  if (lastMeasure?.name !== name) {
    const { valueOf, intervalOf } = chosen.measure(divisor);
    const values = fit.indices.map((_, row) => valueOf(row));
    lastMeasure = { name, chosen, divisor, values, intervalOf, label: divisor ? "ratio" : (chosen.label ?? "net area") };
  }
  return lastMeasure;
}

function whyMissing({ line }, row) {
  if (!line) return "too few points in the range";
  return line.isFitted(row) ? "not detected" : "could not be fitted";
}

function measuresView(fit, state, update) {
  function showChoices({ chosen, divisor }) {
    const quantities = quantitiesOf(fit, state);
    const options = (list, prefix, picked) => list.map(({ key, name }) => new Option(prefix + name, key, false, key === picked?.key));
    const divisors = divisorsOf(quantities, chosen);
    const none = new Option(divisors.length || !chosen.range ? "no ratio" : "ratio: keep a band", "");
    byId("measured").replaceChildren(...options(quantities, "", chosen));
    byId("divisor").replaceChildren(none, ...options(divisors, "÷ ", divisor));
  }

  function showValue({ chosen, values, intervalOf, label }, row) {
    const interval = intervalOf(row);
    const text = (value) => resolved(value, (interval?.ofNoise ?? interval?.upper - values[row]) / 10);
    write("measure-name", titleOf(fit, row));
    if (Number.isNaN(values[row])) {
      write("value", whyMissing(chosen, row));
      return write("interval", "");
    }
    const doubt = chosen.line?.isDetected(row) === false ? ", not detected" : "";
    write("value", `${label} ${text(values[row])}${doubt}`);
    if (!interval) return write("interval", "means little: the divisor may be zero");
    const ends = `${text(interval.lower)} to ${text(interval.upper)}`;
    const ofNoise = chosen.range ? `; noise alone ±${significant(interval.ofNoise, 2)}` : "";
    write("interval", `${100 * fit.band}%: ${ends}${ofNoise}`);
  }

  return {
    connect() {
      for (const name of ["measured", "divisor"]) byId(name).onchange = ({ target }) => update({ [name]: target.value });
      byId("download").onclick = () => downloadTable(fit, measureOf(fit, state));
    },
    show(changed) {
      if (changed("range", "marks", "measured")) showChoices(measureOf(fit, state));
      if (changed(...OF_MEASURE, "row", "pointed")) showValue(measureOf(fit, state), state.pointed ?? state.row);
    },
  };
}
