import { eq, sql } from "drizzle-orm";
import { workspaceHeads as heads } from "../db/schema/index.js";
import { build, columnsOf, databaseNow, param, query, type RowOf, statement } from "../db/statement.js";

export type Head = RowOf<typeof heads>;

const locked = build
  .select(columnsOf(heads))
  .from(heads)
  .where(eq(heads.workspaceId, param("workspaceId")))
  .for("update")
  .as("head");

/** The clock is read outside the subquery, so after any wait for the lock. */
export const lockHead = query(
  "lock_head",
  build
    .select({
      position: locked.position,
      eventAt: locked.eventAt,
      purgedPosition: locked.purgedPosition,
      purgedEventAt: locked.purgedEventAt,
      signalSequence: locked.signalSequence,
      liveCount: locked.liveCount,
      dueAt: locked.dueAt,
      now: databaseNow,
    })
    .from(locked),
);

export const saveHead = statement(
  "save_head",
  sql`update ${heads} set position = ${param("position")}, event_at = ${param("eventAt")},
    purged_position = ${param("purgedPosition")}, purged_event_at = ${param("purgedEventAt")},
    signal_sequence = ${param("signalSequence")}, live_count = ${param("liveCount")}, due_at = ${param("dueAt")}
    where workspace_id = ${param("workspaceId")}`,
);
