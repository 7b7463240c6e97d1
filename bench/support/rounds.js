import { mapValues, percentile } from "./statistics.js";

/** Repeats `measure`, which gives a number or nested objects of numbers, and takes the median of each number. */
export async function inRounds(bench, measure) {
  const rounds = [];
  while (rounds.length < bench.options.rounds) rounds.push(await measure());
  bench.rounds.push(rounds);
  return medianOf(rounds);
}

const medianOf = (results) =>
  typeof results[0] === "number"
    ? percentile(results, 50)
    : mapValues(results[0], (_, key) => medianOf(results.map((result) => result[key])));
