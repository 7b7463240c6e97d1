import type { Command } from "commander";
import type { Subscription } from "../client/index.js";
import { duration, pair, repeated } from "./parse.js";
import { type PolicyFlags, policyFrom, withPolicyFlags } from "./policy-flags.js";

export interface SubscriptionFlags extends PolicyFlags {
  ref?: string;
  policy?: string;
  title?: string;
  label?: Record<string, string>;
  filterRef?: string[];
  filterType?: string[];
  filter?: string;
  oncePerResource?: boolean;
  ackTimeout?: number;
  webhook?: string;
  stopSubscriber?: boolean;
  clearLabels?: boolean;
  clearFilter?: boolean;
}

export const withSubscriptionFlags = (command: Command): Command =>
  withPolicyFlags(command.option("--ref <ref>", "the resource that it tracks, such as pr:373"))
    .option("--policy <name>", "copy a named policy, in place of the four flags above")
    .option("--title <text>", "a name for people")
    .option("--label <key=value>", "a label; repeatable", pair)
    .option("--filter-ref <ref>", "receive only this ref's signals; repeatable", repeated)
    .option("--filter-type <type>", "receive only signals of this type; repeatable", repeated)
    .option("--filter <cel>", "receive only signals for which this holds; any filter flag ends the tie to --ref")
    .option("--once-per-resource", "deliver at most one signal for each ref")
    .option("--ack-timeout <duration>", "raise delivery.no_ack_timeout if a delivery is not acked in time", duration)
    .option("--webhook <target>", "deliver to this webhook target instead of the inbox")
    .option("--stop-subscriber", "stop its subscriber when it retires");

/** Only what the flags set, under the contract's field names. */
export function fieldsFrom(flags: SubscriptionFlags): Partial<Subscription> {
  const { filterRef: refs, filterType: types, filter: expression } = flags;
  const hasFilter = refs || types || expression !== undefined || flags.clearFilter;
  const fields = {
    trackedResourceRef: flags.ref,
    cleanupPolicy: policyFrom(flags),
    cleanupPolicyName: flags.policy,
    title: flags.title,
    labels: flags.label ?? (flags.clearLabels && {}),
    filter: hasFilter ? { refs: refs ?? [], types: types ?? [], expression: expression ?? "" } : undefined,
    oncePerResource: flags.oncePerResource,
    ackTimeoutSecs: flags.ackTimeout,
    webhookTargetId: flags.webhook,
    stopSubscriberOnRetire: flags.stopSubscriber,
  };
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined));
}

export function describeFilter({ filter, trackedResourceRef, oncePerResource }: Subscription): string {
  const parts = [
    filter?.refs.length ? `about ${filter.refs.join(", ")}` : filter && "about any ref",
    filter?.types.length ? `of type ${filter.types.join(", ")}` : "",
    filter?.expression ? `where ${filter.expression}` : "",
    !filter && trackedResourceRef ? `about ${trackedResourceRef}` : "",
  ].filter(Boolean);
  const which = parts.length > 0 ? `signals ${parts.join(" ")}` : "every signal of the source";
  return oncePerResource ? `${which}, once for each ref` : which;
}
