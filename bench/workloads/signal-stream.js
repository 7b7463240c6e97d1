import { newSubscriptions } from "../support/subscriptions.js";
import { now } from "../support/time.js";
import { chunks, inParallel } from "../support/traffic.js";

export const BATCHED = { signals: 50_000, perMessage: 1000 };
export const ONE_BY_ONE = { signals: 10_000, perMessage: 1 };

const UNANSWERED_SIGNALS = 2000;

/**
 * Terminal signals a second, each delivered and retiring one subscription. The clock starts just before the first
 * is sent and stops when the last retirement is seen. For a queue, a message is one call that adds jobs.
 */
export async function signalStream(running, count, perMessage) {
  const [warmUp, measured] = [newSubscriptions(Math.ceil(count / 5)), newSubscriptions(count)];
  await running.subscribe([...warmUp, ...measured]);
  await stream(running, warmUp, perMessage);
  await running.database.settle();
  return count / ((await stream(running, measured, perMessage)) / 1000);
}

async function stream({ signal, consumer }, subscriptions, perMessage) {
  const messages = chunks(subscriptions, perMessage);
  const lastSeen = consumer.expect(subscriptions);
  const start = now();
  await inParallel(messages, UNANSWERED_SIGNALS / perMessage, signal);
  return (await lastSeen) - start;
}
