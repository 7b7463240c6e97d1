import { now } from "./time.js";

const NUMBERS = Float64Array.from({ length: 8000 }, (_, index) => Math.imul(index, 0x9e3779b1));
const TRIES = 5;

/** Milliseconds for a small fixed task. The best of a few leaves out waits for a core, but not a slower core. */
export function timeFixedTask() {
  let best = Number.POSITIVE_INFINITY;
  for (let count = 0; count < TRIES; count++) {
    const start = now();
    NUMBERS.toSorted();
    best = Math.min(best, now() - start);
  }
  return best;
}
