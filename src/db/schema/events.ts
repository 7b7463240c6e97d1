import { jsonb, primaryKey, smallint, text } from "drizzle-orm/pg-core";
import type { RetireReason } from "../../../gen/lapse/v1/cleanup_policy.js";
import type { EventType } from "../../../gen/lapse/v1/event.js";
import { counter, instant, key, lapse, lookup, workspaceId } from "./columns.js";

/** What only some events have. */
export interface EventDetail {
  /** Set, even if empty, when the tracked resource is behind the event. */
  state?: string;
  result?: string;
  signalId?: string;
  traceparent?: string;
  graceSecs?: number;
  changedFields?: string[];
}

export const events = lapse.table(
  "events",
  {
    workspaceId: workspaceId(),
    position: counter("position").notNull(),
    occurredAt: instant("occurred_at").notNull(),
    type: smallint("type").$type<EventType>().notNull(),
    subscriptionId: key("subscription_id").notNull(),
    sourceId: key("source_id").notNull(),
    subscriberId: key("subscriber_id").notNull(),
    trackedRef: key("tracked_ref").notNull(),
    actor: text("actor").notNull(),
    reason: smallint("reason").$type<RetireReason>().notNull(),
    retireAt: instant("retire_at"),
    detail: jsonb("detail").$type<EventDetail>(),
  },
  (t) => [
    primaryKey({ name: "events_pkey", columns: [t.workspaceId, t.position] }),
    lookup("events_by_subscription", t.workspaceId, t.subscriptionId, t.position),
  ],
);
