// The pull-request story, against a real server that this script starts and removes again.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { CleanupMode, connect, EventType, RetireReason, SignalOutcome, SubscriptionState } from "lapse";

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

  console.log("\n8. The event log says why it went away.");
  const { events } = await lapse.events.listEvents({ subscriptionId: subscription.id });
  for (const { type, actor, cause } of events) console.log(`   ${EventType[type]} by ${actor}: ${cause}`);
}

async function addressOf(server) {
  for await (const line of createInterface({ input: server.stdout })) {
    const { grpc } = JSON.parse(line);
    if (grpc) return grpc;
  }
  throw new Error("the server did not start");
}

console.log("Starting Lapse on a temporary embedded Postgres.");
const dataDir = mkdtempSync(join(tmpdir(), "lapse-demo-"));
const bin = fileURLToPath(new URL("../bin/lapse.js", import.meta.url));
// Only PATH is passed on, so that the demo cannot touch a database that the shell has set.
const server = spawn(process.execPath, [bin, "serve", "--port=0", "--http-port=0", `--data-dir=${dataDir}`], {
  env: { PATH: process.env.PATH },
  stdio: ["ignore", "pipe", "inherit"],
});
const exited = once(server, "exit");
try {
  const lapse = connect({ address: await addressOf(server) });
  await play(lapse).finally(lapse.close);
} finally {
  server.kill();
  await exited;
  rmSync(dataDir, { recursive: true });
}
