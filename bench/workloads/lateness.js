import { percentile } from "../support/statistics.js";
import { newSubscriptions } from "../support/subscriptions.js";
import { now } from "../support/time.js";
import { paced } from "../support/traffic.js";

export const LATENESS_SAMPLES = 400;

// Divides no poll interval, so deadlines fall on every phase of one.
const GAP_MS = 11;
const WARM_UP_GAP_MS = 2.5;

/** Milliseconds from a deadline until its retirement is seen, for deadlines that come one at a time. */
export async function lateness(running, count) {
  await expireEach(running, count, WARM_UP_GAP_MS);
  await running.database.settle();
  const delays = await expireEach(running, count, GAP_MS);
  return { p50: percentile(delays, 50), p99: percentile(delays, 99) };
}

async function expireEach({ subscribe, consumer }, count, gapMs) {
  // All exist before the first is due, as a create could wake a poller. etcd takes whole seconds, and at least two.
  const ttlMs = (Math.ceil((count * gapMs) / 1000) + 1) * 1000;
  const subscriptions = newSubscriptions(count);
  const allSeen = consumer.expect(subscriptions);
  await paced(subscriptions, gapMs, (subscription) => {
    subscription.deadline = Math.ceil(now() + ttlMs);
    return subscribe([subscription]);
  });
  await allSeen;
  return subscriptions.map(({ deadline, seenAt }) => seenAt - deadline);
}
