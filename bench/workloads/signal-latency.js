import { percentile } from "../support/statistics.js";
import { newSubscriptions } from "../support/subscriptions.js";
import { now } from "../support/time.js";
import { paced } from "../support/traffic.js";

export const LATENCY_SAMPLES = 400;

// Long enough for each signal to find a contender that answers in a few milliseconds at rest.
const GAP_MS = 15;
const WARM_UP = { timesAsMany: 4, gapMs: 2 };

/** Milliseconds from just before a terminal signal is sent until the retirement that it causes is seen. */
export async function signalLatency(running, count) {
  const [warmUp, measured] = [newSubscriptions(count * WARM_UP.timesAsMany), newSubscriptions(count)];
  await running.subscribe([...warmUp, ...measured]);
  await signalEach(running, warmUp, WARM_UP.gapMs);
  // This also clears a queue's dead rows, so that its tables are as good as fresh.
  await running.database.settle();
  const latencies = await signalEach(running, measured, GAP_MS);
  return { p50: percentile(latencies, 50), p99: percentile(latencies, 99) };
}

async function signalEach({ signal, consumer }, subscriptions, gapMs) {
  const allSeen = consumer.expect(subscriptions);
  await paced(subscriptions, gapMs, (subscription) => {
    subscription.sentAt = now();
    return signal([subscription]);
  });
  await allSeen;
  return subscriptions.map(({ sentAt, seenAt }) => seenAt - sentAt);
}
