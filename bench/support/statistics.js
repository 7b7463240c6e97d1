/** By nearest rank, so the result is always a sample. */
export function percentile(samples, rank) {
  return Float64Array.from(samples).sort()[Math.ceil((rank / 100) * samples.length) - 1];
}

export const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

export const mean = (numbers) => sum(numbers) / numbers.length;

export const mapValues = (object, map) =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [key, map(value, key)]));
