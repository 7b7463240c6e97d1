import { bareSql, etcd, graphileWorkerForThroughput, lapse, ofPeers, pgBoss } from "../contenders/index.js";
import { atLeast, forInterest, formatNumber, rate } from "../support/results.js";
import { trials } from "../support/trial.js";
import { BURST_SIZE, burst } from "../workloads/burst.js";

// etcd revokes at most 1,000 leases a second, so more would only take longer.
const ETCD_BURST_SIZE = 10_000;

export async function run(bench) {
  const sizeFor = (contender) => bench.scaled(contender === etcd ? ETCD_BURST_SIZE : BURST_SIZE);
  const rates = await trials(
    bench,
    [lapse, bareSql, graphileWorkerForThroughput, pgBoss, etcd],
    (contender) => (running) => burst(running, sizeFor(contender)),
  );
  if (etcd.name in rates) bench.notes.add(`etcd's burst is of ${formatNumber(sizeFor(etcd))} leases.`);
  return {
    figures: [rate(`${formatNumber(sizeFor(lapse))} subscriptions share a deadline`, "retirements/s", rates)],
    targets: [
      atLeast("Lapse / the best peer", rates[lapse.name] / Math.max(...ofPeers(rates)), 2.5),
      forInterest("Lapse / bare SQL (the aim is 0.5)", rates[lapse.name] / rates[bareSql.name]),
    ],
  };
}
