import type { Command } from "commander";
import { CleanupMode, type CleanupPolicy } from "../client/index.js";
import { usesTerminal } from "../rules/plan.js";
import { duration, oneOf, positiveDuration, time, wordsOf } from "./parse.js";

export interface PolicyFlags {
  mode?: CleanupMode;
  at?: Date;
  ttl?: number;
  grace?: number;
  idle?: number;
  idleGrace?: number;
}

export const withPolicyFlags = (command: Command): Command =>
  command
    .option("--at <time>", "retire at this time, such as 2030-04-20T17:00:00Z", time)
    .option("--ttl <duration>", "retire this long from now, such as 90s, 24h or 7d", positiveDuration)
    .option("--grace <duration>", "retire this long after the tracked resource ends; 0s for at once", duration)
    .option(
      "--idle <duration>",
      "warn, and then retire, after this long with no renewal, update or ack",
      positiveDuration,
    )
    .option("--idle-grace <duration>", "how long after that warning it retires (default: 24h)", positiveDuration)
    .option("--mode <mode>", `${wordsOf(CleanupMode).join(", ")}; the flags above imply it`, oneOf(CleanupMode));

/** Undefined if none of the flags was given. Without --mode, the parts of `current` that they leave alone stay. */
export function policyFrom(flags: PolicyFlags, current?: CleanupPolicy): CleanupPolicy | undefined {
  if ([flags.mode, flags.at, flags.ttl, flags.grace, flags.idle, flags.idleGrace].every((flag) => flag === undefined))
    return undefined;
  const kept = flags.mode === undefined ? current : undefined;
  const { at, ttl } = flags.at || flags.ttl ? flags : { at: kept?.at, ttl: kept?.ttlSecs };
  const grace = flags.grace ?? (kept && usesTerminal(kept.mode) ? kept.gracePeriodSecs : undefined);
  const withDeadline = grace === undefined ? CleanupMode.AT : CleanupMode.ON_TERMINAL_OR_AT;
  const withoutDeadline = grace === undefined ? CleanupMode.ON_IDLE : CleanupMode.ON_TERMINAL;
  const idle = {
    idleTimeoutSecs: flags.idle ?? kept?.idleTimeoutSecs ?? 0,
    idleGraceSecs: flags.idleGrace ?? kept?.idleGraceSecs ?? 0,
  };
  const mode = flags.mode ?? (at || ttl ? withDeadline : withoutDeadline);
  return { mode, at, ttlSecs: ttl ?? 0, gracePeriodSecs: grace ?? 0, ...idle };
}

export const POLICY_UPDATE_HELP =
  "\nThe policy flags change their part of the policy and keep the rest; --mode replaces all of it.";
