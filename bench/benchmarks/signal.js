import { bareSql, etcd, graphileWorker, lapse, pgBoss } from "../contenders/index.js";
import { atMost, cost } from "../support/results.js";
import { mapValues } from "../support/statistics.js";
import { trials } from "../support/trial.js";
import { LATENCY_SAMPLES, signalLatency } from "../workloads/signal-latency.js";

export async function run(bench) {
  const latencies = await trials(
    bench,
    [lapse, bareSql, graphileWorker, pgBoss, etcd],
    () => (running) => signalLatency(running, bench.scaled(LATENCY_SAMPLES)),
  );
  const medians = mapValues(latencies, ({ p50 }) => p50);
  return {
    figures: [cost("One terminal signal until it is seen, p50", "ms", medians)],
    targets: [atMost("Lapse / Graphile Worker", medians[lapse.name] / medians[graphileWorker.name], 1)],
    details: latencies,
  };
}
