import { formatNumber, withUnit } from "./results.js";

/** A benchmark's figures, with a column for each contender or case, and then its ratios and targets. */
export function formatResult({ name, figures, targets, error }) {
  if (error) return `${name}\n  FAILED: ${error}\n`;
  const labels = [...new Set(figures.flatMap(({ values }) => Object.keys(values)))];
  const figureRows = figures.map(({ title, unit, values }) => [
    `  ${title} (${unit})`,
    ...labels.map((label) => (label in values ? formatNumber(values[label]) : "")),
  ]);
  const targetRows = targets.map(({ title, value, unit, comparison, limit, met }) => [
    `  ${title}`,
    withUnit(value, unit),
    ...(comparison ? [`target ${comparison} ${withUnit(limit, unit)}`, met ? "met" : "MISSED"] : []),
  ]);
  return `${align([[name, ...labels], ...figureRows])}\n\n${align(targetRows)}\n`;
}

function align(rows) {
  const width = (column) => Math.max(...rows.map((row) => row[column]?.length ?? 0));
  const pad = (cell, column) => (column === 0 ? cell.padEnd(width(0)) : cell.padStart(width(column)));
  return rows.map((row) => row.map(pad).join("   ").trimEnd()).join("\n");
}
