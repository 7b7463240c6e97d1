import { CleanupMode, type CleanupPolicy } from "../../gen/lapse/v1/cleanup_policy.js";
import { invalid } from "../errors.js";
import { enumValue, time } from "../input/fields.js";
import { addSeconds, type Policy, sameTime, usesDeadline, usesTerminal } from "../rules/plan.js";

/** A checked policy that has not yet been applied, so its deadline may still be a time to live. */
export interface PolicyTemplate extends Policy {
  ttlSecs: number;
}

const MANUAL: PolicyTemplate = { mode: CleanupMode.MANUAL, deadline: null, graceSecs: 0, ttlSecs: 0 };

export const isBlank = (policy: CleanupPolicy | undefined): boolean =>
  !policy || (policy.mode === CleanupMode.UNSPECIFIED && !policy.at && !policy.gracePeriodSecs && !policy.ttlSecs);

export function readPolicy(field: string, policy: CleanupPolicy | undefined): PolicyTemplate {
  if (!policy || isBlank(policy)) return MANUAL;
  if (policy.mode === CleanupMode.UNSPECIFIED) {
    throw invalid(
      `${field}.mode`,
      "is required with the policy's other fields; use AT, ON_TERMINAL or ON_TERMINAL_OR_AT",
    );
  }
  const mode = enumValue(`${field}.mode`, policy.mode, CleanupMode);
  const { at, ttlSecs, gracePeriodSecs: graceSecs } = policy;
  const unused = (name: string, modes: string) =>
    invalid(`${field}.${name}`, `is not used by mode ${CleanupMode[mode]}; remove it, or use mode ${modes}`);

  if (graceSecs && !usesTerminal(mode)) throw unused("grace_period_secs", "ON_TERMINAL or ON_TERMINAL_OR_AT");
  if (!usesDeadline(mode)) {
    if (at || ttlSecs) throw unused(at ? "at" : "ttl_secs", "AT or ON_TERMINAL_OR_AT");
  } else if (at && ttlSecs) {
    throw invalid(`${field}.ttl_secs`, "cannot be set with at; send one of them");
  } else if (!at && !ttlSecs) {
    throw invalid(
      `${field}.at`,
      `is missing: mode ${CleanupMode[mode]} needs a deadline; set at, or ttl_secs of 1 or more`,
    );
  }
  return { mode, deadline: time(`${field}.at`, at) ?? null, graceSecs, ttlSecs };
}

export const applyPolicy = ({ mode, deadline, graceSecs, ttlSecs }: PolicyTemplate, now: Date): Policy => ({
  mode,
  deadline: ttlSecs ? addSeconds(now, ttlSecs) : deadline,
  graceSecs,
});

export const policyOf = ({ mode, deadline, graceSecs }: Policy): Policy => ({ mode, deadline, graceSecs });

export const samePolicy = (a: Policy, b: Policy): boolean =>
  a.mode === b.mode && sameTime(a.deadline, b.deadline) && a.graceSecs === b.graceSecs;

export const toCleanupPolicy = (policy: Policy & { ttlSecs?: number }): CleanupPolicy => ({
  mode: policy.mode,
  at: policy.deadline ?? undefined,
  gracePeriodSecs: policy.graceSecs,
  ttlSecs: policy.ttlSecs ?? 0,
});
