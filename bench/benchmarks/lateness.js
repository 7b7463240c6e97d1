import { etcd, graphileWorker, lapse, ofPeers, pgBoss } from "../contenders/index.js";
import { atLeast, cost } from "../support/results.js";
import { mapValues } from "../support/statistics.js";
import { trials } from "../support/trial.js";
import { LATENESS_SAMPLES, lateness } from "../workloads/lateness.js";

export async function run(bench) {
  const delays = await trials(
    bench,
    [lapse, graphileWorker, pgBoss, etcd],
    () => (running) => lateness(running, bench.scaled(LATENESS_SAMPLES)),
  );
  const tails = mapValues(delays, ({ p99 }) => p99);
  bench.notes.add(
    `Graphile Worker polls every ${bench.options.graphilePollMs} ms, which sets its lateness; see --graphile-poll-ms.`,
  );
  return {
    figures: [cost("Lateness after a deadline, p99", "ms", tails)],
    targets: [atLeast("The best peer / Lapse", Math.min(...ofPeers(tails)) / tails[lapse.name], 20)],
    details: delays,
  };
}
