import { atMost, cost } from "./results.js";
import { mapValues } from "./statistics.js";

/** What "about the same" is taken to mean. */
const TOLERANCE = 1.5;

const MEASURES = [
  { key: "cpuPercent", title: "Postgres CPU", unit: "% of a core" },
  { key: "transactions", title: "Transactions", unit: "in all" },
];

/** Compares two results of `databaseCost`, given by label: first that of one, then that of many. */
export function compareCosts(costs) {
  const [one, many] = Object.values(costs);
  const [oneLabel, manyLabel] = Object.keys(costs);
  const valuesOf = (key) => mapValues(costs, (each) => each[key]);
  return {
    figures: MEASURES.map(({ key, title, unit }) => cost(title, unit, valuesOf(key))),
    targets: MEASURES.map(({ key, title }) =>
      atMost(`${title}, ${manyLabel} / ${oneLabel}`, many[key] / one[key], TOLERANCE),
    ),
    details: costs,
  };
}
