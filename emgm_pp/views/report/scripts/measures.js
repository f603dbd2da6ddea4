// The choice of what is mapped, and its value for one spectrum.

const OF_MEASURE = ["range", "marks", "measured", "divisor"]; // the parts of the state that decide it
let lastMeasure;

/** Returns what can be mapped. `measure` gives `valueOf` and `intervalOf`, as `areaMeasure` does. */
function quantitiesOf(fit, { range, marks }) {
  const area = (key, name, ends) => ({ key, name, range: ends, measure: (divisor) => areaMeasure(fit, ends, divisor?.range) });
  const bands = marksOfKind(marks, "area").map((mark) => [`band ${rangeText(mark.range)}`, mark.range]);
  return [area("range", `area ${rangeText(range)}`, range), ...bands.map(([name, ends]) => area(name, name, ends))];
}

/** Returns the chosen quantity with its `values`, which are worked out once for each choice. */
function measureOf(fit, state) {
  const quantities = quantitiesOf(fit, state);
  const chosen = quantities.find(({ key }) => key === state.measured) ?? quantities[0];
  const divisor = quantities.slice(1).find(({ key }) => key === state.divisor);
  const name = divisor ? `${chosen.name} / ${divisor.name}` : chosen.name;
  if (lastMeasure?.name !== name) {
    const { valueOf, intervalOf } = chosen.measure(divisor);
    const values = fit.indices.map((_, row) => valueOf(row));
    lastMeasure = { name, chosen, divisor, values, intervalOf, label: divisor ? "ratio" : "net area" };
  }
  return lastMeasure;
}

function measuresView(fit, state, update) {
  function showChoices({ chosen, divisor }) {
    const quantities = quantitiesOf(fit, state);
    const options = (list, prefix, picked) => list.map(({ key, name }) => new Option(prefix + name, key, false, key === picked?.key));
    const none = new Option(quantities.length > 1 ? "no ratio" : "ratio: keep a band", "");
    byId("measured").replaceChildren(...options(quantities, "", chosen));
    byId("divisor").replaceChildren(none, ...options(quantities.slice(1), "÷ ", divisor));
  }

  function showValue({ values, intervalOf, label }, row) {
    const interval = intervalOf(row);
    const text = (value) => resolved(value, interval?.ofNoise / 10);
    write("measure-name", titleOf(fit, row));
    if (Number.isNaN(values[row])) {
      write("value", "too few points in the range");
      return write("interval", "");
    }
    write("value", `${label} ${text(values[row])}`);
    if (!interval) return write("interval", "means little: the divisor may be zero");
    const ends = `${text(interval.lower)} to ${text(interval.upper)}`;
    write("interval", `${100 * fit.band}%: ${ends}; noise alone ±${significant(interval.ofNoise, 2)}`);
  }

  return {
    connect() {
      for (const name of ["measured", "divisor"]) byId(name).onchange = ({ target }) => update({ [name]: target.value });
      byId("download").onclick = () => download("measured.csv", tableOf(fit, measureOf(fit, state)));
    },
    show(changed) {
      if (changed("range", "marks")) showChoices(measureOf(fit, state));
      if (changed(...OF_MEASURE, "row", "pointed")) showValue(measureOf(fit, state), state.pointed ?? state.row);
    },
  };
}
