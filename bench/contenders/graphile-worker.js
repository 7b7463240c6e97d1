// A job for each deadline and each signal. The worker runs in this process, which spares it a hop to the consumer.
import { Logger, makeWorkerUtils, run } from "graphile-worker";
import { openPool } from "../support/postgres.js";
import { chunks, inParallel } from "../support/traffic.js";
import { createJobTables } from "./job-tables.js";

// From https://worker.graphile.org/docs/performance.
const TUNING = {
  concurrentJobs: 24,
  maxPoolSize: 25,
  localQueue: { size: 500 },
  completeJobBatchDelay: 0,
  failJobBatchDelay: 0,
};

// Waiting for jobs to gather nearly doubles its rate when they are added one at a time, but would add to its latency.
const THROUGHPUT_TUNING = {
  ...TUNING,
  localQueue: { size: 500, refetchDelay: { durationMs: 100, threshold: 499, maxAbortThreshold: 500 } },
  completeJobBatchDelay: 50,
};

const logger = new Logger(() => (level, message) => {
  if (level === "error") console.error(message);
});

const tunedWith = (tuning) => ({
  name: "Graphile Worker",
  async start({ defer, database, consumer, options }) {
    const workerPool = openPool(defer, database, tuning.maxPoolSize);
    const tables = await createJobTables(workerPool, consumer);
    const runner = await run({
      pgPool: workerPool,
      logger,
      noHandleSignals: true,
      parsedCronItems: [],
      preset: { worker: { ...tuning, pollInterval: options.graphilePollMs } },
      taskList: {
        deadline: ({ key }) => tables.retire("deadline", [key]),
        terminal: ({ key }) => tables.retire("terminal", [key]),
      },
    });
    defer(() => runner.stop());
    // A pool of its own, so that senders never keep the worker waiting for a connection.
    const sender = await makeWorkerUtils({ pgPool: openPool(defer, database, 10), logger });
    defer(() => sender.release());

    return {
      subscribe: (subscriptions) =>
        inParallel(chunks(subscriptions, 1000), 2, async (batch) => {
          await tables.insert(batch);
          const jobs = batch.filter(({ deadline }) => deadline).map(deadlineJob);
          if (jobs.length > 0) await sender.addJobs(jobs);
        }),
      signal: (subscriptions) =>
        subscriptions.length === 1
          ? sender.addJob("terminal", { key: subscriptions[0].ref })
          : sender.addJobs(subscriptions.map(({ ref }) => ({ identifier: "terminal", payload: { key: ref } }))),
      stored: tables.stored,
    };
  },
});

export const graphileWorker = tunedWith(TUNING);
export const graphileWorkerForThroughput = tunedWith(THROUGHPUT_TUNING);

const deadlineJob = ({ id, deadline }) => ({ identifier: "deadline", payload: { key: id }, runAt: new Date(deadline) });
