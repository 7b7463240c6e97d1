import { bareSql, graphileWorkerForThroughput, lapse, ofPeers, pgBoss } from "../contenders/index.js";
import { atLeast, forInterest, rate } from "../support/results.js";
import { trials } from "../support/trial.js";
import { BATCHED, ONE_BY_ONE, signalStream } from "../workloads/signal-stream.js";

export async function run(bench) {
  const measure = ({ signals, perMessage }, contenders) =>
    trials(bench, contenders, () => (running) => signalStream(running, bench.scaled(signals), perMessage));
  const batched = await measure(BATCHED, [lapse, bareSql, graphileWorkerForThroughput, pgBoss]);
  // A statement for each signal is no limit, since commits can be shared, so bare SQL sits this one out.
  const single = await measure(ONE_BY_ONE, [lapse, graphileWorkerForThroughput, pgBoss]);
  const lead = (ours, theirs) => ours[lapse.name] / Math.max(...ofPeers(theirs));
  return {
    figures: [
      rate("Streamed terminal signals, 1,000 to a message", "signals/s", batched),
      rate("Streamed terminal signals, one to a message", "signals/s", single),
    ],
    targets: [
      atLeast("Lapse / the best peer, 1,000 to a message", lead(batched, batched), 1),
      atLeast("Lapse / the best peer, one to a message", lead(single, single), 1),
      forInterest("Lapse one to a message / the best peer 1,000 to a message", lead(single, batched)),
    ],
  };
}
