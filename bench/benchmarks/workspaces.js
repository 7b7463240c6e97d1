// An idle server with one workspace and with 1,000, each of which holds a subscription that is due in a day.
import { createSubscriptions, lapse, SOURCE } from "../contenders/lapse.js";
import { compareCosts } from "../support/cost-comparison.js";
import { databaseCost } from "../support/database-cost.js";
import { formatNumber } from "../support/results.js";
import { newSubscriptions } from "../support/subscriptions.js";
import { now, sleep } from "../support/time.js";
import { inParallel } from "../support/traffic.js";
import { trial } from "../support/trial.js";

const WORKSPACES = 1000;
const IDLE_MS = 30_000;
const DAY_MS = 86_400_000;

export async function run(bench) {
  const many = bench.scaled(WORKSPACES);
  const measure = (workspaces) => trial(bench, lapse, (running) => idleWith(bench, running, workspaces));
  return compareCosts({ "1 workspace": await measure(1), [`${formatNumber(many)} workspaces`]: await measure(many) });
}

async function idleWith(bench, running, workspaces) {
  const dueTomorrow = () => newSubscriptions(1, Math.ceil(now() + DAY_MS));
  await running.subscribe(dueTomorrow());
  const names = Array.from({ length: workspaces - 1 }, (_, number) => `team-${number}`);
  await inParallel(names, 8, async (name) => {
    await running.client.workspaces.createWorkspace({ workspace: { name } });
    const client = running.server.connect(name);
    await client.sources.createSource({ source: { id: SOURCE } });
    await createSubscriptions(client, dueTomorrow());
    client.close();
  });
  const [{ live }] = await running.database.query(
    "select count(distinct workspace_id)::int as live from lapse.live_subscriptions",
  );
  if (live !== workspaces) throw new Error(`${live} workspaces hold a subscription, not ${workspaces}`);
  // A watcher's polls would drown out the GC's.
  running.closeStreams();
  await running.database.settle();
  return databaseCost(bench, running, () => sleep(bench.scaled(IDLE_MS)));
}
