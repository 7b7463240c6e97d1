import { setTimeout as sleep } from "node:timers/promises";
import { CleanupMode, SignalOutcome } from "../../src/client/index.js";
import { untilAnswered, write } from "./calls.js";
import { seeded } from "./random.js";

export const SUBSCRIBERS = ["ann", "bob", "auditor"];

const LIVES_PER_SECOND = 12;
// So that a slow machine gets less load, not a growing queue.
const MAX_LIVES_AT_ONCE = 60;

export async function setUpWorkspace(run, workspace, webhookUrl) {
  const call = (make) => untilAnswered(run, workspace, make);
  await untilAnswered(run, "", (client, options) =>
    client.workspaces.createWorkspace({ workspace: { name: workspace } }, options),
  );
  await call((client, options) => client.sources.createSource({ source: { id: "repo" } }, options));
  const target = { id: "hook", url: `${webhookUrl}/${workspace}` };
  await call((client, options) => client.webhooks.createWebhookTarget({ target }, options));
  // Each hears every signal of one type, so that signals fan out.
  for (const subscriberId of SUBSCRIBERS) {
    const type = subscriberId === "auditor" ? "comment" : "reopened";
    await actions(run, workspace, `all-${subscriberId}`).create({ subscriberId, type });
  }
}

/** Starts one subscription's life after another while `going`, and waits for them all. */
export async function runLives(run, going) {
  const living = new Set();
  for (let number = 1; going(); ) {
    await sleep(1000 / LIVES_PER_SECOND);
    if (living.size >= MAX_LIVES_AT_ONCE) continue;
    const id = `s${number++}`;
    const random = seeded(run.seed, id);
    const act = actions(run, random.pick(Object.keys(run.history.workspaces)), id);
    const life = run
      .watched(random.pick(LIVES)(act, random, { subscriberId: random.pick(["ann", "bob"]) }, run.db.now()))
      .then(() => living.delete(life));
    living.add(life);
  }
  await Promise.all(living);
}

// Every write is one that may be repeated at any later time, so the checker needs no search over orders.
const LIVES = [
  async function deadline(act, random, holder, now) {
    const at = now + random.between(500, 4000);
    await act.create({ ...holder, at });
    await sleep(random.between(0, 1500));
    if (random.chance(0.6)) await act.update({ at: at + random.between(1000, 3000) });
  },
  async function terminal(act, random, holder) {
    await act.create({ ...holder, graceSecs: random.between(0, 2), webhook: random.chance(0.4) });
    for (let left = random.between(0, 3); left > 0; left--) await act.signal("comment");
    await sleep(random.between(0, 1000));
    await act.signal("closed", true);
  },
  async function reopened(act, random, holder) {
    await act.create({ ...holder, graceSecs: 86_400, webhook: random.chance(0.4) });
    await act.signal("closed", true);
    await act.signal("reopened", false);
  },
  async function idle(act, random, holder) {
    await act.create({ ...holder, idleSecs: 2, idleGraceSecs: random.between(1, 2) });
    for (let left = random.between(0, 2); left > 0; left--) {
      await sleep(random.between(500, 3000));
      await act.renew();
    }
  },
  async function manual(act, random, holder) {
    await act.create(holder);
    await act.update({});
    await act.signal("comment");
    if (random.chance(0.7)) await act.remove();
  },
];

function policyOf({ at, graceSecs, idleSecs, idleGraceSecs }) {
  if (at) return { mode: CleanupMode.AT, at: new Date(at) };
  if (idleSecs) return { mode: CleanupMode.ON_IDLE, idleTimeoutSecs: idleSecs, idleGraceSecs };
  return graceSecs === undefined ? undefined : { mode: CleanupMode.ON_TERMINAL, gracePeriodSecs: graceSecs };
}

/** The writes about one subscription, whose id is also its ref. */
function actions(run, workspace, id) {
  const record = (operation, call) => write(run, workspace, { id, ...operation }, call);
  let signals = 0;
  return {
    create(terms) {
      const subscription = {
        id,
        sourceId: "repo",
        subscriberId: terms.subscriberId,
        cleanupPolicy: policyOf(terms),
        webhookTargetId: terms.webhook ? "hook" : "",
        ...(terms.type ? { filter: { types: [terms.type] } } : { trackedResourceRef: id }),
      };
      return record({ kind: "create", ...terms }, (client, options) =>
        client.subscriptions.createSubscription({ subscription }, options),
      );
    },
    update(terms) {
      const subscription = { id, title: `title of ${id}`, cleanupPolicy: policyOf(terms) };
      return record({ kind: "update", title: subscription.title, ...terms }, (client, options) =>
        client.subscriptions.updateSubscription({ subscription }, options),
      );
    },
    renew: () =>
      record({ kind: "renew" }, async (client, options) => {
        const { subscriptions, unknownIds } = await client.subscriptions.renewSubscriptions({ ids: [id] }, options);
        if (unknownIds.length > 0) throw new Error(`${id} was created, but is unknown to a renewal`);
        return subscriptions.length > 0;
      }),
    remove: () =>
      record({ kind: "delete" }, (client, options) => client.subscriptions.deleteSubscription({ id }, options)),
    signal(type, terminal) {
      const signalId = `${id}-${++signals}`;
      const request = { sourceId: "repo", signals: [{ id: signalId, ref: id, type, terminal }] };
      return record({ kind: "signal", signalId, type, terminal }, async (client, options) => {
        const [{ outcome, error }] = (await client.signals.publishSignals(request, options)).results;
        if (outcome === SignalOutcome.REJECTED) throw new Error(`signal ${signalId} was rejected: ${error}`);
      });
    },
  };
}
