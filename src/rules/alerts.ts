import { AlertMetric, type AlertRule } from "../../gen/lapse/v1/operator.js";

type Reading = Pick<AlertRule, "name" | "metric" | "threshold"> & { value?: number | null };

const NAMES: Record<number, string> = {
  [AlertMetric.STALE_COUNT]: "the stale count",
  [AlertMetric.TIMEOUT_RATE]: "the time-out rate",
  [AlertMetric.POLL_BACKLOG]: "the poll backlog",
  [AlertMetric.RATE_LIMIT_REMAINING]: "what is left of a provider's rate limit",
  [AlertMetric.GC_LAG]: "the GC's lag in seconds",
  [AlertMetric.DEAD_LETTERS]: "the number of dead letters",
};

export const firesBelow = (metric: AlertMetric): boolean => metric === AlertMetric.RATE_LIMIT_REMAINING;

export const isBreached = ({ metric, threshold, value }: Reading): boolean =>
  typeof value === "number" && (firesBelow(metric) ? value < threshold : value > threshold);

export function describeAlert({ name, metric, threshold, value }: Reading, what: string): string {
  const shown = (figure: number | null | undefined) => formatFigure(metric, figure) ?? "unknown";
  return `Alert ${name} ${what}: ${NAMES[metric]} is ${shown(value)}, and the threshold ${shown(threshold)}.`;
}

export function formatFigure(metric: AlertMetric, figure: number | null | undefined): string | undefined {
  if (typeof figure !== "number") return undefined;
  return metric === AlertMetric.TIMEOUT_RATE
    ? `${Number((figure * 100).toFixed(1))}%`
    : String(Number(figure.toFixed(3)));
}
