import { setTimeout as sleep } from "node:timers/promises";
import { Status } from "../../src/client/index.js";

const FIRST_PATIENCE_MS = 3000;

/** What a fault may cause. grpc-js itself reports some broken connections as INTERNAL. */
export const isPassing = ({ name, code, details }) =>
  ["AbortError", "TimeoutError"].includes(name) ||
  [Status.UNAVAILABLE, Status.CANCELLED].includes(code) ||
  (code === Status.INTERNAL && details.includes("RST_STREAM"));

/** Tries any replica until one answers. An attempt that was given up may still commit later, as in real life. */
export async function untilAnswered({ replicas, random, history, over }, workspace, call) {
  // Patience doubles, or on a slow machine the retries would be all the load.
  let timeouts = 0;
  for (let attempt = 1; ; attempt++) {
    over.throwIfAborted();
    const signal = AbortSignal.timeout(FIRST_PATIENCE_MS * 2 ** Math.min(timeouts, 4));
    try {
      return await call(random.pick(replicas).client(workspace), { signal });
    } catch (error) {
      if (!isPassing(error)) throw error;
      if (signal.aborted) timeouts++;
      history.retries++;
      await sleep(Math.min(100 * attempt, 500));
    }
  }
}

/** Makes a write and records it. `call` returns false, or fails its precondition, if it came too late. */
export async function write(run, workspace, operation, call) {
  const sentAt = run.db.now();
  const result = await untilAnswered(run, workspace, call).catch((error) => {
    if (error.code !== Status.FAILED_PRECONDITION) throw error;
    return false;
  });
  run.history.workspaces[workspace].writes.push({ ...operation, sentAt, doneAt: run.db.now(), ok: result !== false });
}

/** Reads a stream until the run is over, moving to any replica when it breaks and every few seconds anyway. */
export async function keepReading({ replicas, random, over }, workspace, open, take) {
  while (!over.aborted) {
    const leave = new AbortController();
    const abort = () => leave.abort();
    const timer = setTimeout(abort, random.between(1000, 6000));
    over.addEventListener("abort", abort);
    try {
      for await (const response of open(random.pick(replicas).client(workspace), { signal: leave.signal })) {
        await take(response);
      }
    } catch (error) {
      if (!isPassing(error)) throw error;
      await sleep(100);
    } finally {
      clearTimeout(timer);
      over.removeEventListener("abort", abort);
    }
  }
}
