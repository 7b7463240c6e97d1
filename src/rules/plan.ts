import { CleanupMode, RetireReason } from "../../gen/lapse/v1/cleanup_policy.js";

/** A cleanup policy as a subscription holds it: any time to live has become a deadline. */
export interface Policy {
  mode: CleanupMode;
  deadline: Date | null;
  graceSecs: number;
}

export interface Plan {
  /** Null if it never retires by itself. */
  retireAt: Date | null;
  reason: RetireReason;
  /** Its resource has ended and the grace period is running. */
  retiring: boolean;
}

export const usesDeadline = (mode: CleanupMode): boolean =>
  mode === CleanupMode.AT || mode === CleanupMode.ON_TERMINAL_OR_AT;

export const usesTerminal = (mode: CleanupMode): boolean =>
  mode === CleanupMode.ON_TERMINAL || mode === CleanupMode.ON_TERMINAL_OR_AT;

export const addSeconds = (time: Date, secs: number): Date => new Date(time.getTime() + secs * 1000);

export const sameTime = (a: Date | null | undefined, b: Date | null | undefined): boolean =>
  a?.getTime() === b?.getTime();

/** The one planner: when a subscription retires and why, given when its resource ended, if it has. */
export function plan({ mode, deadline, graceSecs }: Policy, terminalAt: Date | null, now: Date): Plan {
  if (!usesTerminal(mode) || terminalAt === null) {
    return { retireAt: deadline, reason: deadline ? RetireReason.DEADLINE : RetireReason.UNSPECIFIED, retiring: false };
  }
  // With no grace the end takes effect as soon as it is known, even if the provider's clock is ahead.
  const graceEnd = graceSecs === 0 && terminalAt > now ? now : addSeconds(terminalAt, graceSecs);
  return deadline !== null && deadline < graceEnd
    ? { retireAt: deadline, reason: RetireReason.DEADLINE, retiring: true }
    : { retireAt: graceEnd, reason: RetireReason.TERMINAL, retiring: true };
}

export const isDue = ({ retireAt }: Plan, now: Date): boolean => retireAt !== null && retireAt <= now;

export const samePlan = (a: Plan, b: Plan): boolean =>
  sameTime(a.retireAt, b.retireAt) && a.reason === b.reason && a.retiring === b.retiring;
