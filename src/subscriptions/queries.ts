import { and, eq, sql } from "drizzle-orm";
import type { RetireReason } from "../../gen/lapse/v1/cleanup_policy.js";
import { bulkInsert } from "../db/bulk-write.js";
import { liveSubscriptions as live, retiredSubscriptions as retired, subscriptions } from "../db/schema/index.js";
import { anyOf, build, columnsOf, eachKey, eachOf, param, statement } from "../db/statement.js";

const rowIn = (table: typeof live | typeof retired) =>
  and(eq(table.workspaceId, subscriptions.workspaceId), eq(table.id, subscriptions.id));

const selectOne = build
  .select({
    ...columnsOf(subscriptions),
    retireAt: sql<Date | null>`coalesce(${live.retireAt}, ${retired.retireAt})`,
    reason: sql<RetireReason>`coalesce(${live.reason}, ${retired.reason})`,
    retiring: sql<boolean>`coalesce(${live.retiring}, false)`,
    stale: sql<boolean>`coalesce(${live.stale}, false)`,
    clocks: live.clocks,
    liveSince: sql<number>`coalesce(${live.liveSince}, 0)`,
    retiredAt: retired.retiredAt,
    revision: sql<number>`coalesce(${live.revision}, ${retired.revision})`,
  })
  .from(subscriptions)
  .leftJoin(live, rowIn(live))
  .leftJoin(retired, rowIn(retired))
  .where(and(eq(subscriptions.workspaceId, param("workspaceId")), eq(subscriptions.id, eachKey)));

export const selectRecords = eachOf("select_subscriptions", "ids", selectOne);

export const insertDefinitions = bulkInsert("insert_subscriptions", subscriptions);

export const replaceDefinitions = bulkInsert("replace_subscriptions", subscriptions, {
  replaceOn: [subscriptions.id],
  keyOf: ({ id }) => id,
});

export const saveLive = bulkInsert("save_live_subscriptions", live, { replaceOn: [live.id], keyOf: (row) => row.id });

/** Moves subscriptions from the live table to the retired one, whose key refuses a second retirement. */
export const moveToRetired = bulkInsert("retire_subscriptions", retired, {
  alongWith: sql`delete from ${live} where workspace_id = ${param("workspaceId")} and ${anyOf(live.id, "id")}`,
  last: true,
});

export const removeRetired = statement(
  "remove_retired_subscription",
  sql`delete from ${retired} where workspace_id = ${param("workspaceId")} and id = ${param("id")}`,
);

/** The live subscriptions that track some refs, in sets. `after` continues a single ref's. */
export const selectTrackers = eachOf(
  "select_trackers",
  "refs",
  build
    .select(columnsOf(live))
    .from(live)
    .where(
      sql`${live.workspaceId} = ${param("workspaceId")} and ${live.sourceId} = ${param("sourceId")}
        and ${live.trackedRef} = ${eachKey} and ${live.id} > ${param("after")}`,
    )
    .orderBy(live.id)
    .limit(param("limit")),
  { limit: "limit" },
);
