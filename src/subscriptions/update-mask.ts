import type { CleanupPolicy } from "../../gen/lapse/v1/cleanup_policy.js";
import type { Subscription } from "../../gen/lapse/v1/subscription.js";
import { invalid, quote } from "../errors.js";

const FIELDS = ["tracked_resource_ref", "cleanup_policy", "cleanup_policy_name", "title", "labels"] as const;

const POLICY_PARTS = {
  "cleanup_policy.mode": "mode",
  "cleanup_policy.at": "at",
  "cleanup_policy.grace_period_secs": "gracePeriodSecs",
  "cleanup_policy.ttl_secs": "ttlSecs",
} as const satisfies Record<string, keyof CleanupPolicy>;

export type UpdatableField = (typeof FIELDS)[number];

export interface UpdateMask {
  fields: Set<UpdatableField>;
  /** Parts of the policy that are to change while the rest of it stays. */
  policyParts: (keyof CleanupPolicy)[];
}

export function readUpdateMask(paths: string[] | undefined, message: Subscription): UpdateMask {
  const mask: UpdateMask = { fields: new Set(), policyParts: [] };
  for (const given of paths?.length ? paths : fieldsSetIn(message)) {
    const path = given.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);
    if (path === "*") for (const field of FIELDS) mask.fields.add(field);
    else if (FIELDS.includes(path as UpdatableField)) mask.fields.add(path as UpdatableField);
    else if (Object.hasOwn(POLICY_PARTS, path)) mask.policyParts.push(POLICY_PARTS[path as keyof typeof POLICY_PARTS]);
    else throw invalid("update_mask", `names ${quote(given)}, which cannot be updated; use ${FIELDS.join(", ")}`);
  }
  return mask;
}

function fieldsSetIn(message: Subscription): UpdatableField[] {
  const isSet: Record<UpdatableField, unknown> = {
    tracked_resource_ref: message.trackedResourceRef,
    cleanup_policy: message.cleanupPolicy,
    cleanup_policy_name: message.cleanupPolicyName,
    title: message.title,
    labels: Object.keys(message.labels).length,
  };
  return FIELDS.filter((field) => isSet[field]);
}
