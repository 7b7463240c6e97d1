// Judges a history by the documented promises alone: it imports nothing, and sees only what clients saw.

/** Postgres ends an idle transaction after 5 seconds; the rest is room for a slow machine. */
export const FREEZE_LIMIT_MS = 12_000;

/** Every broken promise, as `{ promise, problem }`. */
export function check({ workspaces, faults, surprises, clockErrorMs }) {
  const found = [];
  const report = (promise, problems, where = "") => {
    for (const problem of problems) found.push({ promise, problem: where + problem });
  };
  for (const [name, workspace] of Object.entries(workspaces)) {
    const view = index(workspace, clockErrorMs);
    for (const [promise, judge] of Object.entries(PROMISES)) report(promise, judge(view), `${name}: `);
  }
  const long = faults.filter(({ heldUpMs }) => heldUpMs > FREEZE_LIMIT_MS);
  report(
    "a frozen replica holds up others only for seconds",
    long.map(({ replica, heldUpMs }) => `${replica} held them up for ${heldUpMs} ms`),
  );
  report("no crash or unexpected error", surprises);
  return found;
}

function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    if (!groups.has(keyOf(item))) groups.set(keyOf(item), []);
    groups.get(keyOf(item)).push(item);
  }
  return (key) => groups.get(key) ?? [];
}

function index({ writes, watchers, receipts, final }, slack) {
  const acknowledged = writes.filter(({ ok }) => ok);
  const writesOf = groupBy(acknowledged, ({ id, kind }) => `${id} ${kind}`);
  const eventsOf = groupBy(final.log, ({ id }) => id);
  const recordsOf = groupBy(final.subscriptions, ({ id }) => id);
  const subscriptions = acknowledged
    .filter(({ kind }) => kind === "create")
    .map((create) => ({
      ...create,
      record: recordsOf(create.id)[0],
      writes: (kind) => writesOf(`${create.id} ${kind}`),
      events: (...types) => eventsOf(create.id).filter(({ type }) => types.includes(type)),
    }));
  return { acknowledged, subscriptions, watchers, receipts, final, slack };
}

/** Why it must retire, and the earliest time at which it may. Undefined if it must stay. */
function fateOf({ at, graceSecs, idleSecs, idleGraceSecs, sentAt, writes }) {
  const [deleted] = writes("delete");
  if (deleted) return { reason: "MANUAL", notBefore: deleted.sentAt };
  if (at) return { reason: "DEADLINE", notBefore: writes("update").at(-1)?.at ?? at };
  if (idleSecs) {
    const activeAt = writes("renew").at(-1)?.sentAt ?? sentAt;
    return { reason: "IDLE", notBefore: activeAt + (idleSecs + idleGraceSecs) * 1000 };
  }
  const last = writes("signal").findLast(({ terminal }) => terminal !== undefined);
  if (graceSecs !== undefined && last?.terminal)
    return { reason: "TERMINAL", notBefore: last.sentAt + graceSecs * 1000 };
}

const PROMISES = {
  *"no acknowledged write is lost"({ acknowledged, subscriptions, final, slack }) {
    for (const { id, doneAt, record, writes, events } of subscriptions) {
      // A later time would mean that it was lost, and that a stray retry made it again.
      if (!(record?.createdAt <= doneAt + slack)) yield `the creation of ${id} is lost`;
      if (events("CREATED").length !== 1) yield `${id} has ${events("CREATED").length} CREATED events`;
      const update = writes("update").at(-1);
      if (update && record?.title !== update.title) yield `the update of ${id} is lost`;
      const reopened = writes("signal").at(-1)?.terminal === false;
      if (reopened && record?.state !== "ACTIVE") yield `the reopening of ${id} is lost`;
    }
    const ackedAt = new Map(final.acked.map(({ deliveryId, at }) => [deliveryId, at]));
    for (const { deliveryIds = [], doneAt } of acknowledged) {
      for (const id of deliveryIds) if (!(ackedAt.get(id) <= doneAt + slack)) yield `the ack of ${id} is lost`;
    }
  },

  *"everything due retires once"({ subscriptions }) {
    for (const subscription of subscriptions) {
      const { id, record, events } = subscription;
      const [fate, retirements] = [fateOf(subscription), events("RETIRED")];
      if (!fate) continue;
      if (retirements.length !== 1) yield `${id} retired ${retirements.length} times`;
      else if (retirements[0].reason !== fate.reason) yield `${id} retired as ${retirements[0].reason}`;
      else if (record && record.state !== "RETIRED") yield `${id} retired, but is ${record.state}`;
    }
  },

  *"nothing retires early"({ subscriptions, watchers, slack }) {
    const sightings = groupBy(
      watchers.flatMap(({ seen }) => seen).filter(({ type }) => type === "RETIRED"),
      ({ id }) => id,
    );
    for (const subscription of subscriptions) {
      const { id, record, events } = subscription;
      const fate = fateOf(subscription);
      // Also by when it was seen, since a replica that trusted its own clock would record a time that fits.
      const times = [...events("RETIRED").map(({ at }) => at), ...sightings(id).map(({ seenAt }) => seenAt)];
      const earlyMs = fate?.notBefore - Math.min(...times);
      if (earlyMs > slack) yield `${id} retired ${earlyMs} ms early`;
      if (!fate && (times.length > 0 || record?.state === "RETIRED")) yield `${id} retired, and was never due`;
    }
  },

  *"watchers see one order, with no gap or repeat"({ watchers, final }) {
    const describe = (entry) => (entry ? `${entry.type} of ${entry.id} at ${entry.cursor}` : "nothing");
    if (new Set(final.log.map(({ cursor }) => cursor)).size < final.log.length) yield "the log repeats a cursor";
    for (const { name, retirementsOnly, seen } of watchers) {
      const due = final.log.filter(({ type }) => !retirementsOnly || type === "RETIRED");
      for (let place = 0; place < Math.max(due.length, seen.length); place++) {
        if (describe(seen[place]) === describe(due[place])) continue;
        yield `watcher ${name} saw ${describe(seen[place])} in place of ${describe(due[place])}`;
        break;
      }
    }
  },

  *"every matching signal is delivered"({ acknowledged, subscriptions, receipts }) {
    const signals = acknowledged.filter(({ kind }) => kind === "signal");
    const receiptsOf = groupBy(
      receipts.filter(({ noticeId }) => !noticeId),
      ({ id }) => id,
    );
    // The workload signals only while a subscription is certain to be live, so each match is owed.
    for (const { id, type, webhook, writes } of subscriptions) {
      const matching = type ? signals.filter((signal) => signal.type === type) : writes("signal");
      const owed = new Set(matching.map(({ signalId }) => signalId));
      const copiesOf = groupBy(receiptsOf(id), ({ signalId }) => signalId);
      for (const signalId of owed) {
        const { size } = new Set(copiesOf(signalId).map(({ deliveryId }) => deliveryId));
        if (size !== 1) yield `${id} got signal ${signalId} as ${size} deliveries`;
      }
      for (const receipt of receiptsOf(id)) {
        if (!owed.has(receipt.signalId)) yield `${id} got signal ${receipt.signalId}, which does not match`;
        if (!receipt.webhook !== !webhook) yield `${id} got signal ${receipt.signalId} in the wrong place`;
      }
    }
  },

  *"each notice is given once"({ subscriptions, receipts, final }) {
    const noticesOf = groupBy(final.notices, ({ id }) => id);
    const copiesOf = groupBy(receipts, ({ noticeId }) => noticeId);
    for (const { id, idleSecs, events } of subscriptions) {
      const steps = events("STALE", "RENEWED", "RETIRED").map(({ type }) => type);
      if (idleSecs && !/^(STALE,RENEWED,)*STALE,RETIRED$/.test(steps.join())) yield `${id} went ${steps.join()}`;
      const [given, owed] = [noticesOf(id).length, events("STALE").length];
      if (given !== owed) yield `${id} has ${given} notices for ${owed} warnings`;
    }
    // An inbox may send one delivery again, but a second delivery would be a second notice.
    for (const { noticeId, withdrawn } of final.notices) {
      const { size } = new Set(copiesOf(noticeId).map(({ deliveryId }) => deliveryId));
      if (size > 1 || (size === 0 && !withdrawn)) yield `notice ${noticeId} came as ${size} deliveries`;
    }
    const kept = new Set(final.notices.map(({ noticeId }) => noticeId));
    for (const { noticeId } of receipts) if (noticeId && !kept.has(noticeId)) yield `notice ${noticeId} is not listed`;
  },
};
