import { createHash } from "node:crypto";
import { v7 as timeOrderedId } from "uuid";
import type { Subscription } from "../../gen/lapse/v1/subscription.js";
import { subscriberFor } from "../access/scope.js";
import type { Caller } from "../core.js";
import { invalid } from "../errors.js";
import { labels, ref, requiredText, sortedEntries, text } from "../input/fields.js";
import { isBlank, type PolicyTemplate, readPolicy } from "../policies/policy.js";
import { LIMITS } from "../rules/limits.js";
import { checkCanRetire, type Definition } from "./record.js";

/** A checked request for a subscription. If it has a `policyName`, that replaces its `policy`. */
export interface Draft extends Omit<Definition, keyof PolicyTemplate | "createdAt"> {
  /** Where it stood in the request, for errors. */
  field: string;
  policy: PolicyTemplate;
}

export function readDraft(caller: Caller, field: string, message: Subscription): Draft {
  const draft: Draft = {
    field,
    id: message.id === "" ? timeOrderedId() : requiredText(`${field}.id`, message.id),
    sourceId: requiredText(`${field}.source_id`, message.sourceId),
    subscriberId: requiredText(`${field}.subscriber_id`, subscriberFor(caller, message.subscriberId)),
    trackedRef: ref(`${field}.tracked_resource_ref`, message.trackedResourceRef),
    policy: readPolicy(`${field}.cleanup_policy`, message.cleanupPolicy),
    policyName: text(`${field}.cleanup_policy_name`, message.cleanupPolicyName),
    title: text(`${field}.title`, message.title, LIMITS.titleBytes),
    labels: labels(`${field}.labels`, message.labels),
    requestDigest: "",
  };
  if (draft.policyName && !isBlank(message.cleanupPolicy)) throw bothPolicies(field);
  checkCanRetire(`${field}.tracked_resource_ref`, draft.trackedRef, draft.policy);
  if (message.id !== "") draft.requestDigest = digest(draft);
  return draft;
}

export const bothPolicies = (field: string) =>
  invalid(`${field}.cleanup_policy_name`, "cannot be set with cleanup_policy; send one of them");

/** Digests are stored, so a field added here must leave those of requests that do not set it unchanged. */
function digest({ sourceId, subscriberId, trackedRef, policy, policyName, title, labels }: Draft): string {
  const { mode, deadline, graceSecs, ttlSecs } = policy;
  const request = [sourceId, subscriberId, trackedRef, mode, deadline, graceSecs, ttlSecs, policyName, title];
  return createHash("sha256")
    .update(JSON.stringify([...request, sortedEntries(labels)]))
    .digest("base64url")
    .slice(0, 22);
}
