import { EventType } from "../../gen/lapse/v1/event.js";
import { type Delivery, DeliveryStatus } from "../../gen/lapse/v1/inbox.js";
import { derive } from "../delivery/derived.js";
import { deliveryId, parseDeliveryId } from "../delivery/id.js";
import { findDeliveries, thatFit, toDeliveries } from "../delivery/message.js";
import { saveDeliveries } from "../delivery/queries.js";
import { ABOUT_NOTHING } from "../event-log/event.js";
import { GC_ACTOR } from "../gc/pass.js";
import { asAcked } from "../inbox/ack.js";
import type { Answer } from "../outbound/http.js";
import { addSeconds } from "../rules/plan.js";
import { DEAD_AFTER_SECS, readRetryAfter, retryWaitSecs } from "../rules/webhook-retry.js";
import type { Transaction } from "../writes/transaction.js";
import { asDead } from "./dead-letters.js";
import { saveTargets, selectTargets, selectToPost, type TargetRow } from "./queries.js";

export const POSTS_AT_ONCE = 32;
export const TIMEOUT_SECS = 15;
/** After this, another replica takes over from one that died while it was sending. */
export const LEASE_SECS = 2 * TIMEOUT_SECS;

export interface Attempt {
  delivery: Delivery;
  answer: Answer;
}

export interface Round {
  target: TargetRow;
  deliveries: Delivery[];
  now: Date;
}

/** Records a round's answers, then leases the next round, or gives the target up if nothing is due. */
export async function nextRound(
  tx: Transaction,
  id: string,
  attempts: Attempt[],
  mayGoOn: boolean,
): Promise<Round | undefined> {
  const [target] = await tx.run(selectTargets, { keys: [id] });
  if (!target) return undefined;
  const pauseSecs = await record(tx, target, attempts);
  const deliveries = mayGoOn && pauseSecs === 0 && !target.disabledReason ? await lease(tx, id) : [];

  const [next] = await tx.run(selectToPost, { id, until: "infinity", limit: 1 });
  target.dueAt = next?.nextAttemptAt ?? null;
  target.busyUntil = addSeconds(tx.now, deliveries.length > 0 ? LEASE_SECS : pauseSecs);
  tx.queue(saveTargets, target);
  if (deliveries.length > 0) return { target, deliveries, now: tx.now };
  if (target.dueAt) tx.visitBy(new Date(Math.max(target.dueAt.getTime(), target.busyUntil.getTime())));
  return undefined;
}

async function lease(tx: Transaction, id: string): Promise<Delivery[]> {
  const due = await tx.run(selectToPost, { id, until: tx.now, limit: POSTS_AT_ONCE });
  // These wait, with no next attempt, until their subscriber is started.
  for (const row of due.filter(({ stopped }) => stopped)) tx.queue(saveDeliveries, { ...row, nextAttemptAt: null });
  const leased = (
    await thatFit(
      tx,
      tx.workspaceId,
      due.filter(({ stopped }) => !stopped),
    )
  ).map((row) => ({
    ...row,
    status: DeliveryStatus.LEASED,
    attempts: row.attempts + 1,
    nextAttemptAt: addSeconds(tx.now, LEASE_SECS),
  }));
  for (const row of leased) tx.queue(saveDeliveries, row);
  return toDeliveries(tx, tx.workspaceId, leased);
}

/** Updates the deliveries and `target`, and returns how long the endpoint has asked to be left alone. */
async function record(tx: Transaction, target: TargetRow, attempts: Attempt[]): Promise<number> {
  if (attempts.length === 0) return 0;
  const keys = attempts.flatMap(({ delivery }) => parseDeliveryId(delivery.id) ?? []);
  const rows = new Map((await findDeliveries(tx, keys)).map((row) => [deliveryId(row), row]));
  target.failingSince = attempts.some(({ answer }) => succeeded(answer)) ? null : (target.failingSince ?? tx.now);
  let pauseSecs = 0;

  for (const { delivery, answer } of attempts) {
    const row = rows.get(delivery.id);
    // It may have been taken over, redelivered or abandoned meanwhile.
    if (row?.status !== DeliveryStatus.LEASED || row.attempts !== delivery.attempts) continue;
    if (succeeded(answer)) {
      tx.queue(saveDeliveries, asAcked(row, tx.now));
      tx.count(tx.metrics.webhooksDelivered);
      continue;
    }
    const lastError = describe(answer);
    const retryAfterSecs = answer.status ? readRetryAfter(answer.headers["retry-after"], tx.now) : 0;
    if (answer.status === 429 || answer.status === 503) pauseSecs = Math.max(pauseSecs, retryAfterSecs);
    const failed = { ...row, failures: row.failures + 1 };
    const waitSecs = retryWaitSecs(failed.failures, retryAfterSecs);
    tx.count(waitSecs ? tx.metrics.webhooksFailed : tx.metrics.webhooksDead);
    tx.queue(
      saveDeliveries,
      waitSecs
        ? { ...failed, status: DeliveryStatus.PENDING, lastError, nextAttemptAt: addSeconds(tx.now, waitSecs) }
        : asDead(failed, lastError),
    );
    if (answer.status === 410) disable(tx, target, "it answered 410 Gone");
    else if (!waitSecs && target.failingSince && addSeconds(target.failingSince, DEAD_AFTER_SECS) <= tx.now) {
      disable(
        tx,
        target,
        `every attempt has failed since ${target.failingSince.toISOString()}; the last: ${lastError}`,
      );
    }
  }
  return pauseSecs;
}

export const succeeded = ({ status = 0 }: Answer): boolean => status >= 200 && status < 300;

export function describe(answer: Answer): string {
  if (answer.status === undefined) return answer.error;
  return `HTTP ${answer.status}${answer.status >= 300 && answer.status < 400 ? "; redirects are not followed" : ""}`;
}

function disable(tx: Transaction, target: TargetRow, reason: string): void {
  if (target.disabledReason) return;
  target.disabledReason = reason;
  tx.append({
    ...ABOUT_NOTHING,
    type: EventType.WEBHOOK_DISABLED,
    actor: GC_ACTOR,
    detail: { webhook: { targetId: target.id, reason } },
  });
  derive(tx, () => ({
    type: "webhook.disabled",
    ref: `webhook:${target.id}`,
    payload: { webhook_target_id: target.id, reason },
    origin: { subscriberId: "" },
  }));
}
