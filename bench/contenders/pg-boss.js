// A job for each deadline and each signal, retired a batch to a statement. The workers run in this process.
import PgBoss from "pg-boss";
import { openPool } from "../support/postgres.js";
import { chunks, inParallel } from "../support/traffic.js";
import { createJobTables } from "./job-tables.js";

// Half a second is the shortest poll that pg-boss allows. No job has a priority, so it need not sort by one.
const TUNING = { batchSize: 10_000, pollingIntervalSeconds: 0.5, priority: false };
// So that one can fetch while another retires.
const WORKERS = 2;

export const pgBoss = {
  name: "pg-boss",
  async start({ defer, database, consumer }) {
    const tables = await createJobTables(openPool(defer, database, 10), consumer);
    const boss = new PgBoss({ connectionString: database.url, schedule: false });
    boss.on("error", (error) => consumer.fail(new Error(error.message)));
    await boss.start();
    defer(() => boss.stop());
    for (const queue of ["deadline", "terminal"]) {
      await boss.createQueue(queue);
      for (let count = 0; count < WORKERS; count++) await startWorker(boss, queue, tables);
    }
    // A pool of its own, so that senders never keep the workers waiting for a connection.
    const senderPool = openPool(defer, database, 10);
    const sender = { db: { executeSql: (text, values) => senderPool.query(text, values) } };

    return {
      subscribe: (subscriptions) =>
        inParallel(chunks(subscriptions, 1000), 2, async (batch) => {
          await tables.insert(batch);
          const jobs = batch.filter(({ deadline }) => deadline).map(deadlineJob);
          if (jobs.length > 0) await boss.insert(jobs, sender);
        }),
      signal: (subscriptions) =>
        subscriptions.length === 1
          ? boss.send("terminal", { key: subscriptions[0].ref }, sender)
          : boss.insert(subscriptions.map(terminalJob), sender),
      stored: tables.stored,
    };
  },
};

async function startWorker(boss, queue, tables) {
  const workerId = await boss.work(queue, { ...TUNING }, async (jobs) => {
    const keys = jobs.map(({ data }) => data.key);
    await tables.retire(queue, keys);
    // It would otherwise sleep out its poll with a backlog waiting.
    if (jobs.length === TUNING.batchSize) boss.notifyWorker(workerId);
  });
}

const deadlineJob = ({ id, deadline }) => ({
  name: "deadline",
  data: { key: id },
  startAfter: new Date(deadline).toISOString(),
});

const terminalJob = ({ ref }) => ({ name: "terminal", data: { key: ref } });
