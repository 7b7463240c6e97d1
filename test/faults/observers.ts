import { setTimeout as sleep } from "node:timers/promises";
import { DeliveryStatus, EventType, NoticeType, RetireReason, SubscriptionState } from "../../src/client/index.js";
import { startEndpoint } from "../support/endpoint.js";
import { keepReading, untilAnswered, write } from "./calls.js";
import { SUBSCRIBERS } from "./workload.js";

const toEntry = ({ cursor, subscriptionId, type = EventType.RETIRED, reason, occurredAt, retiredAt }) => ({
  cursor,
  id: subscriptionId,
  type: EventType[type],
  reason: RetireReason[reason],
  at: (occurredAt ?? retiredAt).getTime(),
});

const toReceipt = ({ id, subscriptionId, signal }) => ({
  deliveryId: id,
  id: subscriptionId,
  signalId: signal.id,
  noticeId: signal.payload?.notice_id,
});

/** On the plain RPCs, so that nothing in the client library can hide a gap or a repeat. */
export function watch(run, workspace, name, retirementsOnly) {
  const watcher = { name, retirementsOnly, resumes: -1, seen: [] };
  run.history.workspaces[workspace].watchers.push(watcher);
  let from = { fromStart: true };
  const open = ({ subscriptions, events }, options) => {
    watcher.resumes++;
    return retirementsOnly ? subscriptions.watchRetirements(from, options) : events.watchEvents(from, options);
  };
  return keepReading(run, workspace, open, async ({ events, retirements, cursor }) => {
    watcher.seen.push(...(events ?? retirements).map((item) => ({ ...toEntry(item), seenAt: run.db.now() })));
    from = { cursor };
    await run.stalls.get(name);
  });
}

export function consumeInbox(run, workspace, subscriberId) {
  const open = ({ inbox }, options) => inbox.streamDeliveries({ subscriberId, leaseSecs: 3 }, options);
  return keepReading(run, workspace, open, async ({ deliveries }) => {
    if (deliveries.length === 0) return;
    run.history.workspaces[workspace].receipts.push(...deliveries.map(toReceipt));
    const deliveryIds = deliveries.map(({ id }) => id);
    await write(run, workspace, { kind: "ack", deliveryIds }, ({ inbox }, options) =>
      inbox.ackDeliveries({ deliveryIds }, options),
    );
  });
}

/** A post counts as received only if Lapse was still there to be answered. */
export const startWebhookEndpoint = (run) =>
  startEndpoint(async (response, { path, json }) => {
    await run.stalls.get("webhook");
    if (response.destroyed) return;
    run.history.workspaces[path.slice(1)].receipts.push({ ...toReceipt(json.data), webhook: true });
    response.end();
  });

/** What the API says at the end. The log is read last, so that it covers all that the rest shows. */
export async function readFinalState(run, workspace) {
  async function all(service, method, items, request) {
    const found = [];
    let pageToken = "";
    do {
      const page = await untilAnswered(run, workspace, (client, options) =>
        client[service][method]({ ...request, pageSize: 1000, pageToken }, options),
      );
      found.push(...page[items]);
      pageToken = page.nextPageToken;
    } while (pageToken);
    return found;
  }
  const ofEach = async (read) => (await Promise.all(SUBSCRIBERS.map((subscriberId) => read({ subscriberId })))).flat();
  const { ACTIVE, RETIRING, RETIRED, STALE } = SubscriptionState;

  const subscriptions = await all("subscriptions", "listSubscriptions", "subscriptions", {
    states: [ACTIVE, RETIRING, RETIRED, STALE],
  });
  const acked = await ofEach((who) =>
    all("inbox", "listDeliveries", "deliveries", { ...who, statuses: [DeliveryStatus.ACKED] }),
  );
  const notices = await ofEach((who) => all("notices", "listNotices", "notices", who));
  const log = await all("events", "listEvents", "events", {});
  return {
    subscriptions: subscriptions.map(({ id, state, title, createdAt }) => ({
      id,
      state: SubscriptionState[state],
      title,
      createdAt: createdAt.getTime(),
    })),
    acked: acked.map(({ id, ackedAt }) => ({ deliveryId: id, at: ackedAt.getTime() })),
    notices: notices.map(({ id, subscriptionId, type, ackedAt }) => ({
      noticeId: id,
      id: subscriptionId,
      type: NoticeType[type],
      withdrawn: ackedAt !== undefined,
    })),
    log: log.map(toEntry),
  };
}

/** Holds up whoever awaits `run.stalls.get(name)`, while other faults go on. */
export const stall = (run, name, ms) => void run.stalls.set(name, sleep(ms));
