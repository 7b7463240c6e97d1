import { sleep, timed } from "./time.js";

// A backend can hold its counts back from pg_stat_database for 10 seconds, and autovacuum can take 10 more to act
// on them. Both would charge the set-up to the work, so even a smoke run waits this long.
const QUIET_MS = 22_000;
const BACKEND_EXIT_MS = 300;

/** What Postgres spends while `work` runs. Stops Lapse afterwards, since a backend that exits reports at once. */
export async function databaseCost(bench, { database, server, closeStreams }, work) {
  await sleep(QUIET_MS);
  const before = await database.activity();
  const cpuBefore = bench.postgres.cpuMs();
  const elapsedMs = await timed(work);
  const cpuMs = Math.max(0, bench.postgres.cpuMs() - cpuBefore);
  closeStreams();
  await server.stop();
  await sleep(BACKEND_EXIT_MS);
  const after = await database.activity();
  return {
    cpuPercent: (100 * cpuMs) / elapsedMs,
    transactions: after.transactions - before.transactions,
    rowsRead: after.rowsRead - before.rowsRead,
  };
}
