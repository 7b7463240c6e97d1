import { CleanupMode, Role } from "../../src/client/index.js";

/** Stores some of everything, and returns good values for requests. Ids to delete are kept apart from ids in use. */
export async function populate({ client, create, createMany, remove, publish, inbox, url, browser }) {
  await client.webhooks.createWebhookTarget({ target: { id: "hook", url, retirements: true } });
  await client.webhooks.createWebhookTarget({ target: { id: "spare", url } });
  await client.sources.createSource({ source: { id: "spare" } });
  for (const name of ["mine", "spare"])
    await client.policies.createCleanupPolicy({ namedPolicy: { name, policy: {} } });
  const cleanupPolicy = { mode: CleanupMode.ON_TERMINAL_OR_AT, ttlSecs: 3600, gracePeriodSecs: 600 };
  const live = await createMany(6, (n) => ({ id: `s${n}`, trackedResourceRef: `pr:${n}`, title: "a", cleanupPolicy }));
  await create({ id: "all", subscriberId: "other" });
  for (const id of ["gone", "gone too", "spare"]) await create({ id }).then(() => remove(id));
  await publish({ ref: "pr:0", terminal: true }, { ref: "pr:1", terminal: false }, { ref: "pr:2" });
  const { key } = await client.keys.createKey({ key: { role: Role.VIEWER } });
  const member = await client.keys.createKey({ key: { role: Role.MEMBER, subscriberId: "agent" } });
  const { watchCursor } = await client.subscriptions.listSubscriptions({});
  await client.events.saveCursor({ name: "mine", cursor: watchCursor });
  const { leaseId } = await client.polls.claimPolls({ sourceId: "repo", maxRefs: 2 });

  const of = (types, field, values) => Object.fromEntries(types.split(" ").map((type) => [`${type}.${field}`, values]));
  const liveIds = live.map(({ id }) => id);
  const known = {
    ...{ id: liveIds, ids: [...liveIds, "gone"], subscriber_id: ["agent"], source_id: ["repo"], name: ["mine"] },
    ...{ ref: ["pr:0", "pr:1", "pr:9"], tracked_resource_ref: ["pr:1", "pr:9"], cursor: [watchCursor] },
    ...{ target_id: ["hook"], lease_id: [leaseId], delivery_ids: (await inbox()).map(({ id }) => id) },
    ...{ p256dh: [browser.p256dh], auth: [browser.auth], waiting_for: ["an answer"], conversation_text: ["a"] },
    ...{ mode: [1, 2, 3, 4, 5], ttl_secs: [0, 60], kind: [1, 2], role: [1, 2, 3, 4], time_zone: ["Europe/Berlin"] },
    paths: ["*", "title", "labels", "filter", "wait", "cleanup_policy", "cleanup_policy.ttl_secs", "config", "url"],
    ...of("Subscription", "id", ["", "", ...liveIds]),
    ...of("LifecycleSignal", "id", ["", "", "again"]),
    ...of("RestoreSubscriptionRequest", "id", ["gone", "gone too"]),
    ...of("DeleteSubscriptionRequest DeleteSourceRequest DeleteWebhookTargetRequest", "id", ["spare"]),
    ...of("DeleteCleanupPolicyRequest DeleteCursorRequest", "name", ["spare"]),
    ...of("NamedCleanupPolicy", "name", ["mine", "new", "newer"]),
    ...of("Source GetSourceRequest", "id", ["mapped", "new", "newer"]),
    ...of("Source", "kind", ["", "", "github"]),
    ...of("WebhookTarget GetWebhookTargetRequest", "id", ["hook", "new", "newer"]),
    ...of("GetSubscriberRequest StopSubscriberRequest StartSubscriberRequest", "id", ["other"]),
    ...of("SetKeyExpiryRequest RevokeKeyRequest", "id", [key.id]),
    ...of("Workspace GetWorkspaceRequest", "name", ["default", "team"]),
    ...of("Key", "subscriber_id", ["", "agent"]),
    ...of("Following", "source_id", ["", "github"]),
    ...of("RedeliverWebhooksRequest", "delivery_ids", ["dlv_1_0123456789abcdef"]),
    notice_ids: ["ntc_1"],
    ...of("AlertRule", "metric", [1, 2, 3, 4, 5, 6]),
  };
  return { known, memberKey: member.secret };
}
