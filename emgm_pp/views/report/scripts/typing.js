// Numbers as people type them, with a decimal point or a decimal comma.

const PLAIN_NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const MAYBE_THOUSANDS = /^[+-]?[1-9]\d{0,2},\d{3}$/;

/** Returns { value }, which is null for an empty box, or else { problem }. */
function typedNumber(input) {
  const text = input.value.trim().replace("−", "-");
  if (!text) return { value: null };
  const withPoint = text.replace(",", ".");
  if (MAYBE_THOUSANDS.test(text)) return { problem: `Type ${text} as ${text.replace(",", "")} or as ${withPoint}.` };
  if (!PLAIN_NUMBER.test(withPoint) || !Number.isFinite(Number(withPoint))) {
    return { problem: `"${text}" is not one number. Each box takes one.` };
  }
  return { value: Number(withPoint) };
}
