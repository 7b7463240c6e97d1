// The clock starts just before the process is spawned, and stops when it has answered a read of stored data.
import { createSubscriptions, SOURCE } from "../contenders/lapse.js";
import { startLapseServer } from "../support/lapse-server.js";
import { cost, under } from "../support/results.js";
import { scoped, temporaryDirectory } from "../support/scope.js";
import { percentile } from "../support/statistics.js";
import { newSubscriptions } from "../support/subscriptions.js";
import { timed } from "../support/time.js";

const STARTS = 5;
const STORED = 10_000;

export const run = (bench) =>
  scoped(async (deferToEnd) => {
    const settings = { LAPSE_DATA_DIR: temporaryDirectory(deferToEnd) };
    const subscriptions = newSubscriptions(bench.scaled(STORED));
    await scoped(async (defer) => {
      const client = (await startLapseServer(defer, settings)).connect();
      await client.sources.createSource({ source: { id: SOURCE } });
      await createSubscriptions(client, subscriptions);
    });

    const startAndRead = async (defer) => {
      const client = (await startLapseServer(defer, settings)).connect();
      await client.subscriptions.getSubscription({ id: subscriptions[0].id });
    };
    const times = [];
    for (let start = 0; start < STARTS; start++) times.push(await scoped((defer) => timed(() => startAndRead(defer))));
    const values = { Median: percentile(times, 50), Slowest: Math.max(...times) };
    return {
      figures: [cost(`A warm start with the embedded Postgres, of ${STARTS}`, "ms", values)],
      targets: [under("Median", values.Median, 2000, "ms")],
    };
  });
