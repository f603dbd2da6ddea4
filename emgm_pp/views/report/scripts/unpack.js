// Turns the page's content back into arrays. packing.py is the other half.

const ARRAY_TYPES = { uint8: Uint8Array, int32: Int32Array, float64: Float64Array };
const MISSING = -(2 ** 31);

async function unpack({ kind, bytes }) {
  const text = atob(bytes);
  const compressed = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) compressed[i] = text.charCodeAt(i);
  const stream = new Response(compressed).body.pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const size = ARRAY_TYPES[kind].BYTES_PER_ELEMENT;
  const count = planes.length / size;
  const joined = new Uint8Array(planes.length);
  for (let plane = 0; plane < size; plane++) {
    for (let i = 0; i < count; i++) joined[i * size + plane] = planes[plane * count + i];
  }
  return new ARRAY_TYPES[kind](joined.buffer);
}

/** Returns a function that gives the curve in one row. */
async function unpackRounded({ changes, origins, powers }, channels) {
  const [counts, origin, power] = await Promise.all([changes, origins, powers].map(unpack));
  for (let i = 0, count = 0; i < counts.length; i++) {
    count = (count + ((counts[i] >>> 1) ^ -(counts[i] & 1))) | 0;
    counts[i] = count;
  }
  return (row) => {
    const curve = new Float64Array(channels);
    const step = 10 ** power[row];
    for (let i = 0; i < channels; i++) {
      const count = counts[row * channels + i];
      curve[i] = count === MISSING ? NaN : (origin[row] + count) * step;
    }
    return curve;
  };
}

async function unpackColumns(table) {
  const columns = {};
  for (const [name, values] of Object.entries(table)) columns[name] = await unpack(values);
  return columns;
}

/** Returns the content, with `x`, and with `corrected(row)` and `spectrum(row)` for the curves. */
async function unpackFit({ curves, ...content }) {
  const [x, reasons, aside, concerns] = await Promise.all(
    [curves.x, curves.reasons, curves.aside, content.concerns].map(unpack),
  );
  const [data, background, lower, upper, noise] = await Promise.all(
    ["data", "background", "lower", "upper", "noise"].map((name) => unpackRounded(curves[name], x.length)),
  );
  const [lines, lineShapes] = await Promise.all([content.lines, content.lineShapes].map(unpackColumns));
  const count = content.indices.length;
  const reasonsOf = (row) => reasons.subarray(row * x.length, (row + 1) * x.length);
  const firstAside = [0];
  for (let row = 0; row < count; row++) {
    firstAside.push(reasonsOf(row).reduce((total, reason) => total + (reason > 0), firstAside[row]));
  }

  // `data` and `corrected` are NaN where a point was set aside, and `measured` is not.
  function corrected(row) {
    const [curve, under] = [data(row), background(row)];
    for (let i = 0; i < curve.length; i++) curve[i] -= under[i];
    return curve;
  }

  function spectrum(row) {
    const why = reasonsOf(row);
    let next = firstAside[row];
    return {
      reasons: why,
      data: data(row),
      measured: data(row).map((value, i) => (why[i] ? aside[next++] : value)),
      background: background(row),
      lower: lower(row),
      upper: upper(row),
      noise: noise(row),
      corrected: corrected(row),
    };
  }

  return { ...content, x, concerns, lines, lineShapes, count, corrected, spectrum };
}
