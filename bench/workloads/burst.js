import { newSubscriptions } from "../support/subscriptions.js";
import { now, sleepUntil, timed } from "../support/time.js";

export const BURST_SIZE = 100_000;

const SETTLE_MS_PER_ROW = 0.03;

/**
 * Retirements a second when `count` subscriptions share a deadline. The clock starts at the deadline and stops when
 * the last is seen, so a poller's wait for its next poll counts. `alongside(isOver)` runs during the burst.
 */
export async function burst(running, count, alongside) {
  const { subscribe, consumer, database } = running;
  const leadMs = await warmUp(running, count);
  const deadline = Math.ceil(now() + leadMs);
  const subscriptions = newSubscriptions(count, deadline);
  let over = false;
  const lastSeen = consumer.expect(subscriptions);
  const end = () => {
    over = true;
  };
  lastSeen.then(end, end);

  await subscribe(subscriptions);
  await database.settle();
  if (now() > deadline) throw new Error("loading ran past the deadline; run again on a quieter machine");
  await sleepUntil(deadline);
  const [lastSeenAt] = await Promise.all([lastSeen, alongside?.(() => over)]);
  return count / ((lastSeenAt - deadline) / 1000);
}

/** A burst a tenth the size. Returns how far ahead the real deadline must be for loading to end well before it. */
async function warmUp({ subscribe, consumer, database }, count) {
  const subscriptions = newSubscriptions(Math.ceil(count / 10), Math.ceil(now() + 2000));
  const lastSeen = consumer.expect(subscriptions);
  const loadMs = await timed(() => subscribe(subscriptions));
  await lastSeen;
  const settleMs = await timed(database.settle);
  // The warm-up loads cold, so its pace already errs on the safe side.
  return 1.25 * 10 * loadMs + 2 * settleMs + 1000 + count * SETTLE_MS_PER_ROW;
}
