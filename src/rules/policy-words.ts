import type { CleanupPolicy } from "../../gen/lapse/v1/cleanup_policy.js";
import { formatDuration } from "./duration.js";
import { usesDeadline, usesTerminal } from "./plan.js";

/** When it retires, as the end of the sentence "It retires ...". */
export function describePolicy(policy: CleanupPolicy | undefined): string {
  if (!policy) return "only by hand";
  const { mode, at, ttlSecs, gracePeriodSecs, idleTimeoutSecs, idleGraceSecs } = policy;
  const ends = [
    usesTerminal(mode) && `${gracePeriodSecs ? `${formatDuration(gracePeriodSecs)} after` : "when"} its resource ends`,
    usesDeadline(mode) && (at ? `at ${at.toISOString()}` : `${formatDuration(ttlSecs)} after it is applied`),
    idleTimeoutSecs > 0 &&
      `after ${formatDuration(idleTimeoutSecs)} idle and ${formatDuration(idleGraceSecs)} of warning`,
  ].filter(Boolean);
  return ends.length > 1 ? `${ends.join(", or ")}, whichever is first` : ends[0] || "only by hand";
}
