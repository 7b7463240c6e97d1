import type * as api from "../../gen/lapse/v1/subscription.js";
import { SubscriptionState } from "../../gen/lapse/v1/subscription.js";
import { subscriberFor } from "../access/scope.js";
import type { Caller, Core } from "../core.js";
import { invalid } from "../errors.js";
import { Cursors } from "../event-log/cursor.js";
import { readLogBounds } from "../event-log/read.js";
import { enumValues, labels, ref, sortedEntries, text } from "../input/fields.js";
import { Page } from "../input/paging.js";
import { type ListFilter, selectPage } from "./list-query.js";
import { toSubscription } from "./record.js";

const LIVE = [SubscriptionState.ACTIVE, SubscriptionState.RETIRING, SubscriptionState.STALE];

export async function listSubscriptions(
  { db }: Core,
  caller: Caller,
  request: api.ListSubscriptionsRequest,
): Promise<api.ListSubscriptionsResponse> {
  const { workspaceId } = caller;
  const filter: ListFilter = {
    sourceId: text("source_id", request.sourceId),
    subscriberId: text("subscriber_id", subscriberFor(caller, request.subscriberId)),
    trackedRef: ref("tracked_resource_ref", request.trackedResourceRef),
    states: request.states.length > 0 ? enumValues("states", request.states, SubscriptionState) : LIVE,
    labels: labels("labels", request.labels),
    search: ref("search", request.search),
    leaksOnly: request.leaksOnly,
  };
  if (filter.leaksOnly && filter.states.every((state) => state === SubscriptionState.RETIRED))
    throw invalid("leaks_only", "lists live subscriptions; leave RETIRED out of states");
  const page = new Page(request, ["subscriptions", workspaceId, { ...filter, labels: sortedEntries(filter.labels) }]);

  // Read before the first page and carried along, so a watch from it misses nothing that the pages did.
  const watchCursor = page.after[1] ?? new Cursors(workspaceId).encode((await readLogBounds(db, workspaceId)).newest);
  const found = await selectPage(db, workspaceId, filter, page.after[0] ?? "", page.size + 1);
  const { rows, nextPageToken } = page.cut(found.map(toSubscription), ({ id }) => [id, watchCursor]);
  return { subscriptions: rows, nextPageToken, watchCursor };
}
