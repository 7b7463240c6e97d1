import { setTimeout as sleep } from "node:timers/promises";
import { expect, vi } from "vitest";
import { openSession } from "../support/sql.js";
import { untilAnswered } from "./calls.js";
import { FREEZE_LIMIT_MS } from "./checker.js";
import { stall } from "./observers.js";

const PATIENTLY = { timeout: 60_000, interval: 50 };
const SESSIONS = "from pg_stat_activity where datname = current_database() and application_name = $1";

/** Each gets the run, a replica to pick on and a seeded source, and returns once it is over or under way. */
const FAULTS = {
  async "kill -9 of a replica"(_run, replica) {
    replica.child.kill("SIGKILL");
    await replica.ended;
    await replica.start();
  },
  "SIGSTOP in mid-transaction": freeze,
  "crash of Postgres": ({ db }) => db.crash(),
  "database outage": ({ replicas }, _replica, random) => disturb(replicas, "refuse", random.between(500, 1500)),
  "cut connections": (_run, replica) => replica.proxy.cut(),
  // Commits go through, and the replica never learns of them.
  "lost answers": (_run, replica, random) => disturb([replica], "deafen", random.between(300, 1000)),
  "silent network": (_run, replica, random) => disturb([replica], "silence", random.between(500, 1500)),
  async "cut LISTEN connection"({ db }, { name }) {
    const cut = `select pg_terminate_backend(pid) ${SESSIONS} and query ~* '^(listen |select 1$|select pg_notify)'`;
    await expect.poll(() => db.sql(cut, [name]), PATIENTLY).not.toEqual([]);
  },
  "clock jump of an hour or two"(_run, replica) {
    replica.child.kill("SIGUSR2");
  },
  "stalled watcher": (run, _replica, random) =>
    stall(run, random.pick(["first", "second", "retirements"]), random.between(3000, 8000)),
  // In a long run, some outlast the 15 seconds that Lapse waits for an answer.
  "stalled webhook endpoint": (run, _replica, random) =>
    stall(run, "webhook", run.secs >= 60 && random.chance(0.3) ? 17_000 : random.between(2000, 5000)),
};

/** Whole rounds of every fault, each round in a new order, until the time is up. */
export async function injectFaults(run, random) {
  const { history, db, replicas, secs } = run;
  history.skipped = db.crash ? [] : ["crash of Postgres"];
  const names = Object.keys(FAULTS).filter((name) => !history.skipped.includes(name));
  const end = performance.now() + secs * 1000;
  do {
    for (const name of random.shuffle(names)) {
      await sleep(random.between(200, 900));
      const [replica, at] = [random.pick(replicas), db.now()];
      const outcome = await FAULTS[name](run, replica, random);
      history.faults.push({ name, replica: replica.name, at, until: db.now(), ...outcome });
      console.log(`${name}: ${db.now() - at} ms`);
    }
  } while (performance.now() < end);
}

async function disturb(replicas, mode, ms) {
  for (const { proxy } of replicas) {
    proxy.mode = mode;
    if (mode === "refuse") proxy.cut();
  }
  await sleep(ms);
  for (const { proxy } of replicas) {
    // A connection that has lost bytes cannot go on.
    proxy.cut();
    proxy.mode = "pass";
  }
}

/** The replica stays frozen until another has written to the same workspace, or for well over the limit. */
async function freeze(run, replica, random) {
  const workspace = random.pick(Object.keys(run.history.workspaces));
  const others = { ...run, replicas: run.replicas.filter((other) => other !== replica) };
  const takeLock = (client, options) => client.subscriptions.renewSubscriptions({ ids: ["all-ann"] }, options);
  const sessions = (where) => run.db.sql(`select pid, state ${SESSIONS} and ${where}`, [replica.name]);
  const locking = "query ~* 'workspace_heads.*for update'";

  // A transaction lasts milliseconds. So the replica is stopped while it queues for the lock, and is then given it.
  const session = await openSession(run.db.url);
  await session.query("begin");
  await session.query("select 1 from lapse.workspace_heads where workspace_id = $1 for update", [workspace]);
  run.watched(untilAnswered({ ...run, replicas: [replica] }, workspace, takeLock));
  const queuing = `${locking} and state = 'active' and query_start < now() - interval '200 ms'`;
  const found = (where, test) => vi.waitUntil(() => sessions(where).then((rows) => test(rows) && rows), PATIENTLY);
  const queued = await found(queuing, (rows) => rows.length > 0);
  replica.child.kill("SIGSTOP");
  await session.end();
  const frozenAt = performance.now();
  const given = await found(`pid in (${queued.map(({ pid }) => pid)})`, (rows) =>
    rows.every(({ state }) => state !== "active"),
  );
  // It may have been a connection that an earlier fault had cut.
  if (!given.some(({ state }) => state === "idle in transaction")) {
    replica.child.kill("SIGCONT");
    return freeze(run, replica, random);
  }

  await Promise.race([untilAnswered(others, workspace, takeLock), sleep(2 * FREEZE_LIMIT_MS, 0, { ref: false })]);
  const heldUpMs = Math.round(performance.now() - frozenAt);
  replica.child.kill("SIGCONT");
  return { heldUpMs };
}
