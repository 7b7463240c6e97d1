import { plan, samePlan } from "../rules/plan.js";
import { selectTrackers } from "../subscriptions/queries.js";
import type { LiveSubscription } from "../subscriptions/record.js";
import { settle } from "../subscriptions/settle.js";
import type { Transaction } from "../writes/transaction.js";
import type { ResourceRow } from "./queries.js";

const SET_SIZE = 4000;

/** A resource has ended, is live again, or the time of its end has moved. */
export interface ResourceChange {
  resource: ResourceRow;
  actor: string;
}

export const readTrackers = (tx: Transaction, sourceId: string, refs: string[], after = "") =>
  tx.run(selectTrackers, { sourceId, refs, after, limit: SET_SIZE });

/**
 * Applies changes, in order, to the subscriptions that track their refs. `trackers` is a first read of
 * those. If it is full there may be more, and the work is split until each part fits in memory.
 */
export async function replanTrackers(
  tx: Transaction,
  sourceId: string,
  changes: ResourceChange[],
  trackers: LiveSubscription[],
): Promise<void> {
  if (trackers.length < SET_SIZE) return apply(tx, changes, trackers);
  const refsOf = (part: ResourceChange[]) => [...new Set(part.map(({ resource }) => resource.ref))];

  if (changes.length > 1) {
    const half = changes.length >> 1;
    for (const part of [changes.slice(0, half), changes.slice(half)]) {
      await replanTrackers(tx, sourceId, part, await readTrackers(tx, sourceId, refsOf(part)));
    }
    return;
  }
  let after: string | undefined = changes.length > 0 ? "" : undefined;
  while (after !== undefined) {
    const set = await readTrackers(tx, sourceId, refsOf(changes), after);
    apply(tx, changes, set);
    after = set[SET_SIZE - 1]?.id;
  }
}

function apply(tx: Transaction, changes: ResourceChange[], trackers: LiveSubscription[]): void {
  const byRef = new Map<string, Set<LiveSubscription>>();
  for (const tracker of trackers) {
    byRef.set(tracker.trackedRef, (byRef.get(tracker.trackedRef) ?? new Set<LiveSubscription>()).add(tracker));
  }
  for (const { resource, actor } of changes) {
    const live = byRef.get(resource.ref);
    for (const tracker of live ?? []) {
      if (samePlan(tracker, plan(tracker, resource.terminalAt, tx.now))) continue;
      const standing = settle(tx, tracker, { actor, resource, before: tracker });
      if (standing.retiredAt) live?.delete(tracker);
      else Object.assign(tracker, standing);
    }
  }
}
