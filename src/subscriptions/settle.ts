import { RetireReason } from "../../gen/lapse/v1/cleanup_policy.js";
import { EventType } from "../../gen/lapse/v1/event.js";
import type { EventDetail } from "../db/schema/index.js";
import { exhausted } from "../errors.js";
import { isDue, type Plan, type Policy, plan, samePlan } from "../rules/plan.js";
import type { ResourceRow } from "../signals/queries.js";
import type { Transaction } from "../writes/transaction.js";
import { saveLive } from "./queries.js";
import type { Standing } from "./record.js";
import { countLive, type Retiree, retire } from "./retire.js";

type ResourceFacts = Pick<ResourceRow, "state" | "result" | "signalId" | "traceparent" | "audience">;

interface Change {
  actor: string;
  /** The state of the resource that it tracks, if any is known. */
  resource: ResourceRow | undefined;
  /** Its plan until now; unset if it was not live. */
  before?: Plan;
  /** What the caller did to it. Unset when a signal changed its resource. */
  action?: { type: EventType; changedFields?: string[] };
}

/** Plans a subscription after a change, logs what follows from it, and stores it as live or retires it. */
export function settle(tx: Transaction, subscription: Retiree & Policy, change: Change): Standing {
  const { actor, resource, before, action } = change;
  const { id, sourceId, subscriberId, trackedRef, routed, stopsSubscriber, mode, deadline, graceSecs } = subscription;
  const next = plan(subscription, resource?.terminalAt ?? null, tx.now);
  const { retireAt, reason, retiring } = next;
  const log = (type: EventType, detail: EventDetail | null) =>
    tx.append({ type, subscriptionId: id, sourceId, subscriberId, trackedRef, actor, reason, retireAt, detail });
  const byResource = resource ? resourceDetail(resource, graceSecs) : null;

  if (!before) countLive(tx, sourceId, 1);
  if (action) log(action.type, action.changedFields?.length ? { changedFields: action.changedFields } : null);
  if (isDue(next, tx.now)) {
    const detail = reason === RetireReason.TERMINAL ? byResource : null;
    return retire(tx, subscription, { actor, reason, retireAt, detail });
  }
  if (retiring && !(before && samePlan(before, next))) log(EventType.RETIREMENT_SCHEDULED, byResource);
  if (!retiring && before?.retiring) log(EventType.RETIREMENT_CALLED_OFF, action ? null : byResource);

  const revision = tx.head.position;
  tx.queue(saveLive, {
    id,
    sourceId,
    subscriberId,
    trackedRef,
    routed,
    stopsSubscriber,
    mode,
    deadline,
    graceSecs,
    ...next,
    revision,
  });
  if (retireAt) tx.visitBy(retireAt);
  return { retireAt, reason, retiring, retiredAt: null, revision };
}

export function resourceDetail(
  { state, result, signalId, traceparent, audience }: ResourceFacts,
  graceSecs: number,
): EventDetail {
  return {
    state,
    result,
    signalId: signalId || undefined,
    traceparent: traceparent || undefined,
    graceSecs: graceSecs || undefined,
    audience: audience ?? undefined,
  };
}

export function checkRoom({ head }: Transaction, added: number, maxLive: number): void {
  if (added === 0 || head.liveCount + added <= maxLive) return;
  const message = `that would pass the workspace's limit of live subscriptions (${maxLive}); retire some, or have LAPSE_MAX_LIVE_SUBSCRIPTIONS raised`;
  throw exhausted("SUBSCRIPTION_LIMIT", message, 60_000);
}
