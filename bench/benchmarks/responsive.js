// A burst of its own, so that these calls do not slow the one that is compared with the peers.

import { lapse, toMessage } from "../contenders/lapse.js";
import { cost, rate, under } from "../support/results.js";
import { inRounds } from "../support/rounds.js";
import { percentile } from "../support/statistics.js";
import { newSubscriptions } from "../support/subscriptions.js";
import { timed } from "../support/time.js";
import { paced } from "../support/traffic.js";
import { trial } from "../support/trial.js";
import { BURST_SIZE, burst } from "../workloads/burst.js";

const GAP_MS = 10;
const WARM_UP_CALLS = 500;

export async function run(bench) {
  const { calls, perSecond, ...tails } = await inRounds(bench, () => measure(bench));
  return {
    figures: [
      cost(`Calls during the burst, p99 of ${calls} each`, "ms", tails),
      rate("The burst, beside those calls", "retirements/s", { Lapse: perSecond }),
    ],
    targets: Object.entries(tails).map(([call, ms]) => under(`${call}, p99`, ms, 100, "ms")),
  };
}

async function measure(bench) {
  const { samples, perSecond } = await trial(bench, lapse, async (running) => {
    // A connection apart from the watcher's, as another caller would have.
    const { subscriptions } = running.server.connect();
    const create = () => subscriptions.createSubscription({ subscription: toMessage(newSubscriptions(1)[0]) });
    const { id } = (await create()).subscription;
    const probe = () => Promise.all([timed(create), timed(() => subscriptions.getSubscription({ id }))]);
    for (let call = 0; call < bench.scaled(WARM_UP_CALLS); call++) await probe();

    let duringBurst;
    const perSecond = await burst(running, bench.scaled(BURST_SIZE), async (isOver) => {
      duringBurst = await paced(until(isOver), GAP_MS, probe);
    });
    return { samples: duringBurst, perSecond };
  });
  const creates = samples.map(([createMs]) => createMs);
  const gets = samples.map(([, getMs]) => getMs);
  return { calls: samples.length, perSecond, Create: percentile(creates, 99), Get: percentile(gets, 99) };
}

function* until(isOver) {
  do yield;
  while (!isOver());
}
