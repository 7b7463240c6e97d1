// One terminal signal ends a conversation, and that stops every agent in it.
// Run it with `node examples/conversation.js [completed | cancelled | timed_out | failed]`.
import { CleanupMode, EventType, HoldKind, SubscriberStatus } from "lapse";
import { withTemporaryServer } from "./temporary-server.js";

const AGENTS = ["planner", "coder", "reviewer"];
const result = process.argv[2] ?? "completed";

await withTemporaryServer(async (lapse) => {
  await lapse.sources.createSource({ source: { id: "chat" } });
  for (const agent of AGENTS) {
    await lapse.subscriptions.createSubscription({
      subscription: {
        sourceId: "chat",
        subscriberId: agent,
        trackedResourceRef: "conversation:42",
        cleanupPolicy: { mode: CleanupMode.ON_TERMINAL_OR_AT, ttlSecs: 86_400 },
        stopSubscriberOnRetire: true,
      },
    });
    await lapse.subscribers.acquireHold({ subscriberId: agent, hold: { kind: HoldKind.RUN, name: `run-of-${agent}` } });
  }

  // The host learns from the event log what it must undo. Its cursor is saved on the server under "host".
  const waiting = new Set(AGENTS);
  let allAborted;
  const finished = new Promise((resolve) => {
    allAborted = resolve;
  });
  const host = await lapse.handleRetirements("host", async ({ subscriptionId, subscriberId, result }) => {
    const { events } = await lapse.events.listEvents({ subscriptionId, types: [EventType.SUBSCRIBER_STOPPED] });
    for (const { transition } of events) {
      const was = SubscriberStatus[transition.previousStatus];
      console.log(`${subscriberId} was ${was} and is stopped (${result}): aborting ${transition.abortRun}`);
    }
    waiting.delete(subscriberId);
    if (waiting.size === 0) allAborted();
  });

  // A second handler has a cursor of its own, so its failures delay nothing above.
  const billing = await lapse.handleRetirements("billing", () => Promise.reject(new Error("billing is down")), {
    onError: (error, retirement) => console.log(`${error.message}; ${retirement?.subscriberId} will be retried`),
  });

  console.log(`conversation:42 has ended: ${result}`);
  await lapse.signals.publishSignals({
    sourceId: "chat",
    signals: [{ ref: "conversation:42", terminal: true, state: "ended", result }],
  });
  await finished;
  await Promise.all([host.close(), billing.close()]);
});
