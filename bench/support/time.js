import { setTimeout as sleep } from "node:timers/promises";

export { sleep };

/** Wall-clock milliseconds with a fraction, so that they compare with deadlines. */
export const now = () => performance.timeOrigin + performance.now();

export async function sleepUntil(time) {
  // A timer can fire a little early.
  while (now() < time) await sleep(time - now());
}

/** How many milliseconds `work` takes. */
export async function timed(work) {
  const start = now();
  await work();
  return now() - start;
}
