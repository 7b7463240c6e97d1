// The shapes that a benchmark returns, which are also those of the JSON file.

/** `values` has a number for each contender or case. */
export const rate = (title, unit, values) => ({ title, unit, better: "higher", values });
export const cost = (title, unit, values) => ({ title, unit, better: "lower", values });

export const atLeast = (title, value, limit, unit = "×") => target(title, value, unit, "≥", limit, value >= limit);
export const atMost = (title, value, limit, unit = "×") => target(title, value, unit, "≤", limit, value <= limit);
export const under = (title, value, limit, unit) => target(title, value, unit, "<", limit, value < limit);

/** A ratio that is worth knowing, but that nothing is required of. */
export const forInterest = (title, value) => ({ title, value, unit: "×" });

const target = (title, value, unit, comparison, limit, met) => ({ title, value, unit, comparison, limit, met });

export function formatNumber(number) {
  const digits = Math.abs(number) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 };
  return number.toLocaleString("en-US", digits);
}

export const withUnit = (number, unit) => `${formatNumber(number)}${/^[×%]/.test(unit) ? "" : " "}${unit}`;
