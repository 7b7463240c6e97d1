import { setMaxListeners } from "node:events";
import { mkdtempSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { check } from "./checker.js";
import { injectFaults } from "./faults.js";
import { consumeInbox, readFinalState, startWebhookEndpoint, watch } from "./observers.js";
import { openDatabase } from "./postgres.js";
import { seeded } from "./random.js";
import { startReplicas } from "./replicas.js";
import { summarise } from "./summary.js";
import { runLives, SUBSCRIBERS, setUpWorkspace } from "./workload.js";

const seed = process.env.FAULTS_SEED || "1";
const secs = Number(process.env.FAULTS_SECS || 10);
if (!(secs > 0)) throw new Error("FAULTS_SECS must be a number of seconds");

// A dead replica keeps a webhook target for 30 seconds, and a second retry waits as long again.
const SETTLE_MS = 100_000;

test(`the promises hold under faults (seed ${seed})`, { timeout: secs * 1000 + 400_000 }, async () => {
  const run = await startRun();
  const { history } = run;
  const endpoint = await startWebhookEndpoint(run);
  for (const workspace of Object.keys(history.workspaces)) {
    await setUpWorkspace(run, workspace, endpoint.url);
    for (const name of ["first", "second"]) run.watched(watch(run, workspace, name, false));
    run.watched(watch(run, workspace, "retirements", true));
    for (const subscriberId of SUBSCRIBERS) run.watched(consumeInbox(run, workspace, subscriberId));
  }

  let going = true;
  const startedAt = performance.now();
  const faults = injectFaults(run, seeded(seed, "faults")).finally(() => {
    going = false;
  });
  await Promise.all([faults, runLives(run, () => going)]);
  const endedAt = performance.now();
  const violations = await settle(run);

  const took = (from, to) => Math.round((to - from) / 1000);
  console.log(`${took(startedAt, endedAt)} s of faults, settled in ${took(endedAt, performance.now())} s`);
  console.log(summarise(history));
  if (violations.length > 0) {
    const path = join(mkdtempSync(join(tmpdir(), "lapse-faults-")), "history.json");
    writeFileSync(path, JSON.stringify({ violations, history }));
    console.log(`${violations.length} violations; they and the history are in ${path}`);
  }
  expect(violations.slice(0, 20)).toEqual([]);
  for (const { writes } of Object.values(history.workspaces)) {
    const kinds = new Set(writes.filter(({ ok }) => ok).map(({ kind }) => kind));
    expect([...kinds].sort()).toEqual(["ack", "create", "delete", "renew", "signal", "update"]);
  }
});

async function startRun() {
  const db = await openDatabase(process.env);
  // New names, since a database that is used in place may hold an earlier run.
  const names = ["a", "b"].map((letter) => `faults-${Date.now().toString(36)}-${letter}`);
  const history = {
    workspaces: Object.fromEntries(names.map((name) => [name, { writes: [], watchers: [], receipts: [] }])),
    clockErrorMs: db.clockErrorMs,
    faults: [],
    surprises: [],
    retries: 0,
  };
  const replicas = await startReplicas(db, history);
  const ending = new AbortController();
  setMaxListeners(0, ending.signal);
  onTestFinished(() => ending.abort());
  return {
    ...{ seed, secs, db, history, replicas },
    random: seeded(seed, "routes"),
    stalls: new Map(),
    over: ending.signal,
    /** A client's failure goes into the history, and the run goes on. */
    watched: (work) => work.catch((error) => history.surprises.push(`a client got ${error.message}`)),
  };
}

/** What is still on its way looks like a violation, so the verdict is the first clean one, or the last. */
async function settle(run) {
  const deadline = performance.now() + SETTLE_MS;
  for (;;) {
    await sleep(2000);
    for (const [name, workspace] of Object.entries(run.history.workspaces)) {
      workspace.final = await readFinalState(run, name);
    }
    const violations = check(run.history);
    if (violations.length === 0 || performance.now() > deadline) return violations;
  }
}
