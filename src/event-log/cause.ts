import { RetireReason } from "../../gen/lapse/v1/cleanup_policy.js";
import { EventType } from "../../gen/lapse/v1/event.js";
import { formatDuration } from "../rules/duration.js";
import type { LogEvent } from "./event.js";

/** Why an event happened, in plain words. It is derived when read, so the log stores only facts. */
export function describeCause(event: LogEvent): string {
  const changed = event.detail?.changedFields?.join(", ");
  switch (event.type) {
    case EventType.CREATED:
      return `created; ${outlook(event)}`;
    case EventType.UPDATED:
      return `${changed} changed; ${outlook(event)}`;
    case EventType.RESTORED:
      return `restored${changed ? ` with a new ${changed}` : ""}; ${outlook(event)}`;
    case EventType.RETIREMENT_SCHEDULED:
      return `${resource(event, "ended")}; ${outlook(event)}`;
    case EventType.RETIREMENT_CALLED_OFF:
      return `${event.detail ? resource(event, "is live again") : "an update ended the grace period"}; ${outlook(event)}`;
    default:
      return whyRetired(event);
  }
}

function whyRetired(event: LogEvent): string {
  if (event.reason === RetireReason.MANUAL) return "it was deleted by hand";
  if (event.reason === RetireReason.DEADLINE) return `its deadline, ${event.retireAt?.toISOString()}, passed`;
  const graceSecs = event.detail?.graceSecs;
  return `${resource(event, "ended")}${graceSecs ? `, and the grace period of ${formatDuration(graceSecs)} passed` : ""}`;
}

function outlook({ retireAt, reason }: LogEvent): string {
  if (!retireAt) return "no retirement is due";
  const why = reason === RetireReason.DEADLINE ? "its deadline" : "the end of the grace period";
  return `due to retire at ${why}, ${retireAt.toISOString()}`;
}

function resource({ trackedRef, detail }: LogEvent, what: string): string {
  const words = [detail?.state, detail?.result].filter(Boolean).join(", ");
  return `${trackedRef} ${what}${words ? ` (${words})` : ""}`;
}
