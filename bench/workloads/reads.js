import { percentile } from "../support/statistics.js";
import { SUBSCRIBERS, subscriberId, subscriptionId } from "../support/subscriptions.js";
import { timed } from "../support/time.js";

export const READ_SAMPLES = 500;

// No more than a subscriber holds in the smaller database, so that both databases return full pages.
const pageSizeFor = (fewest) => Math.max(1, Math.min(100, Math.floor(fewest / SUBSCRIBERS)));

/** Median milliseconds of Lapse's reads, one at a time, scattered over the `count` subscriptions from `first` on. */
export async function reads({ client: { subscriptions } }, { first, count, fewest }, samples) {
  const pageSize = pageSizeFor(fewest);
  const scattered = () => first + Math.floor(Math.random() * count);
  const list = async (request) => {
    const page = await subscriptions.listSubscriptions({ ...request, pageSize });
    if (page.subscriptions.length !== pageSize) throw new Error("a list returned a short page");
  };
  const median = async (read) => {
    const times = [];
    for (let sample = 0; sample < 2 * samples; sample++) times.push(await timed(read));
    // The first half is the warm-up.
    return percentile(times.slice(samples), 50);
  };
  return {
    get: await median(() => subscriptions.getSubscription({ id: subscriptionId(scattered()) })),
    list: await median(() => list({})),
    listBySubscriber: await median(() => list({ subscriberId: subscriberId(scattered()) })),
  };
}
