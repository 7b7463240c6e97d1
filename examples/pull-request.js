// The pull-request story, against a real server that this script starts and removes again.
import { CleanupMode, EventType, RetireReason, SignalOutcome, SubscriptionState } from "lapse";
import { withTemporaryServer } from "./temporary-server.js";

async function play(lapse) {
  console.log("\n1. Register the repository as a source, and watch for retirements.");
  await lapse.sources.createSource({ source: { id: "repo" } });
  const watch = await lapse.watchRetirements();

  console.log("\n2. An agent follows pr:373, until 2 s after it ends or for 30 days at most.");
  const { subscription } = await lapse.subscriptions.createSubscription({
    subscription: {
      sourceId: "repo",
      subscriberId: "review-agent",
      trackedResourceRef: "pr:373",
      cleanupPolicy: { mode: CleanupMode.ON_TERMINAL_OR_AT, gracePeriodSecs: 2, ttlSecs: 30 * 86_400 },
    },
  });
  const show = async () => {
    const { state, retireAt } = (await lapse.subscriptions.getSubscription({ id: subscription.id })).subscription;
    console.log(`   ${SubscriptionState[state]}, due ${retireAt.toISOString()}`);
  };
  await show();

  const pusher = lapse.signalPusher("repo");
  const send = async (step, signal) => {
    console.log(`\n${step}`);
    const { outcome } = await pusher.push({ ref: "pr:373", ...signal });
    console.log(`   signal ${SignalOutcome[outcome]}`);
    await show();
  };
  await send("3. Someone closes it by mistake.", { terminal: true, state: "closed" });
  await send("4. It is reopened, which calls the cleanup off.", { terminal: false, state: "open" });
  await send("5. It is merged.", { terminal: true, state: "closed", result: "merged" });
  await send("6. A trailing comment changes nothing.", { type: "comment" });
  await pusher.close();

  console.log("\n7. The grace period runs out, and the watcher is told.");
  for await (const { subscriberId, reason, state, result } of watch) {
    console.log(`   ${subscriberId}'s subscription retired: ${RetireReason[reason]} (${state}, ${result})`);
    break;
  }

  console.log("\n8. Its inbox has what happened while it lived.");
  const { deliveries } = await lapse.inbox.listDeliveries({ subscriberId: "review-agent" });
  for (const { signal } of deliveries) console.log(`   ${signal.ref} ${signal.type || signal.state} ${signal.result}`);

  console.log("\n9. The event log says why it went away.");
  const { events } = await lapse.events.listEvents({ subscriptionId: subscription.id });
  for (const { type, actor, cause } of events) console.log(`   ${EventType[type]} by ${actor}: ${cause}`);
}

await withTemporaryServer(play);
