// Subscriptions are created and retired as fast as Lapse allows, half by signal and half by deadline, with every
// retention cut to a twentieth of the run. The first quarter is left for the tables to fill; the second is then
// compared with the last. Pages touched and a fixed task's time tell a change in Lapse from one in the machine.

import { lapse } from "../contenders/lapse.js";
import { timeFixedTask } from "../support/machine-speed.js";
import { atLeast, atMost, cost, rate } from "../support/results.js";
import { mean, sum } from "../support/statistics.js";
import { newSubscriptions } from "../support/subscriptions.js";
import { now, sleepUntil } from "../support/time.js";
import { trial } from "../support/trial.js";

const LANES = 4;
const HALF_A_ROUND = 250;
const TTL_MS = 100;
const SAMPLES = 40;
const FIXED_TASKS_IN_A_SAMPLE = 15;
const RETENTIONS = ["RETIRED", "EVENT", "SIGNAL", "UNACKED"];

/** Retention removes the rows that a trial counts, so deliveries are counted by the server's metric instead. */
const purgingLapse = {
  ...lapse,
  async start(context) {
    const running = await lapse.start(context);
    const stored = async () => {
      const lines = (await running.server.metrics()).matchAll(/^lapse_deliveries_total{.*step="queued".*} (\S+)/gm);
      return { delivered: sum([...lines].map(([, count]) => Number(count))) };
    };
    return { ...running, stored };
  },
};

export async function run(bench) {
  const { churnSecs } = bench.options;
  const retention = `${Math.ceil(churnSecs / 20)}s`;
  const settings = Object.fromEntries(RETENTIONS.map((kind) => [`LAPSE_${kind}_RETENTION`, retention]));
  const samples = await trial(bench, purgingLapse, (running) => churn(running, churnSecs * 1000), { settings });
  bench.notes.add(`The churn ran for ${churnSecs}s with every retention at ${retention}.`);

  const quarters = [1, 2, 3, 4].map((n) => samples.slice(((n - 1) * SAMPLES) / 4, (n * SAMPLES) / 4));
  const means = (key) => quarters.map((quarter) => mean(quarter.map((one) => one[key])));
  const rates = means("perSecond");
  const sizes = quarters.map((quarter) => Math.max(...quarter.map(({ megabytes }) => megabytes)));
  const byQuarter = (values) => Object.fromEntries(values.map((value, index) => [`Quarter ${index + 1}`, value]));
  return {
    figures: [
      rate("Steady churn", "retirements/s", byQuarter(rates)),
      cost("Work in Postgres for each retirement", "pages", byQuarter(means("pagesEach"))),
      cost("The machine's time for a fixed task", "ms", byQuarter(means("fixedTaskMs"))),
      cost("Peak size of tables and indexes", "MB", byQuarter(sizes)),
    ],
    // The margins are for noise. Tables that grew without bound would double.
    targets: [
      atLeast("Rate, last quarter / second", rates[3] / rates[1], 0.9),
      atMost("Size, last quarter / second", sizes[3] / sizes[1], 1.25),
    ],
    details: samples,
  };
}

async function churn(running, durationMs) {
  const start = now();
  const lane = async () => {
    while (now() < start + durationMs) await round(running);
  };
  const [samples] = await Promise.all([sample(running, start, durationMs), ...Array.from({ length: LANES }, lane)]);
  const { liveSubscriptions } = (await running.client.workspaces.getWorkspace({})).workspace;
  if (liveSubscriptions > 0) throw new Error(`${liveSubscriptions} subscriptions outlived the churn`);
  return samples;
}

async function round({ subscribe, signal, consumer }) {
  const signalled = newSubscriptions(HALF_A_ROUND);
  const all = [...signalled, ...newSubscriptions(HALF_A_ROUND, Math.ceil(now() + TTL_MS))];
  const allSeen = consumer.expect(all);
  await subscribe(all);
  await signal(signalled);
  await allSeen;
}

async function sample({ consumer, database }, start, durationMs) {
  const samples = [];
  let last = { at: start, seen: 0, pages: 0 };
  for (let number = 1; number <= SAMPLES; number++) {
    const fixedTasks = [];
    for (let left = FIXED_TASKS_IN_A_SAMPLE - 1; left >= 0; left--) {
      await sleepUntil(start + ((number - left / FIXED_TASKS_IN_A_SAMPLE) * durationMs) / SAMPLES);
      fixedTasks.push(timeFixedTask());
    }
    const next = { at: now(), seen: consumer.seenCount, pages: (await database.activity()).pages };
    const tables =
      await database.query(`select relname as name, pg_total_relation_size(relid)::float8 / 1e6 as megabytes,
      n_live_tup::int as live, n_dead_tup::int as dead from pg_stat_user_tables where schemaname = 'lapse'`);
    const megabytes = sum(tables.map((table) => table.megabytes));
    const perSecond = (next.seen - last.seen) / ((next.at - last.at) / 1000);
    samples.push({
      second: (next.at - start) / 1000,
      perSecond,
      pagesEach: (next.pages - last.pages) / Math.max(1, next.seen - last.seen),
      fixedTaskMs: mean(fixedTasks),
      megabytes,
      tables: tables.filter((table) => table.megabytes > 1),
    });
    last = next;
  }
  return samples;
}
