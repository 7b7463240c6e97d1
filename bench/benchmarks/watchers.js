// The same trickle of signals with one watcher and with 1,000, each of which must see every retirement.
import { lapse, watch } from "../contenders/lapse.js";
import { Consumer } from "../support/consumer.js";
import { compareCosts } from "../support/cost-comparison.js";
import { databaseCost } from "../support/database-cost.js";
import { formatNumber } from "../support/results.js";
import { newSubscriptions } from "../support/subscriptions.js";
import { chunks, paced } from "../support/traffic.js";
import { trial } from "../support/trial.js";

const WATCHERS = 1000;
const WATCHERS_PER_CONNECTION = 100;
const SIGNALS = 80;
// Slow enough for 1,000 watchers to keep up. Otherwise signals would share commits, and seem to cost less.
const GAP_MS = 250;

export async function run(bench) {
  const many = bench.scaled(WATCHERS);
  const measure = (watchers) => trial(bench, lapse, (running) => watchedTrickle(bench, running, watchers));
  return compareCosts({ "1 watcher": await measure(1), [`${formatNumber(many)} watchers`]: await measure(many) });
}

async function watchedTrickle(bench, running, watchers) {
  const others = Array.from({ length: watchers - 1 }, () => new Consumer());
  const clients = [];
  for (const consumers of chunks(others, WATCHERS_PER_CONNECTION)) {
    const client = running.server.connect();
    clients.push(client);
    await Promise.all(consumers.map((consumer) => watch(client, consumer)));
  }
  const trickle = async (subscriptions) => {
    const allSeen = [running.consumer, ...others].map((consumer) => consumer.expect(subscriptions));
    await paced(subscriptions, GAP_MS, (subscription) => running.signal([subscription]));
    await Promise.all(allSeen);
  };
  const count = bench.scaled(SIGNALS);
  const [warmUp, measured] = [newSubscriptions(Math.ceil(count / 4)), newSubscriptions(count)];
  await running.subscribe([...warmUp, ...measured]);
  await trickle(warmUp);
  await running.database.settle();

  return databaseCost(bench, running, async () => {
    await trickle(measured);
    for (const client of clients) client.close();
  });
}
