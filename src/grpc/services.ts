import { AgentContextServiceDefinition } from "../../gen/lapse/v1/agent_context.js";
import { CleanupPolicyServiceDefinition } from "../../gen/lapse/v1/cleanup_policy.js";
import { EventServiceDefinition } from "../../gen/lapse/v1/event.js";
import { InboxServiceDefinition } from "../../gen/lapse/v1/inbox.js";
import { KeyServiceDefinition } from "../../gen/lapse/v1/key.js";
import { LifecycleSignalServiceDefinition } from "../../gen/lapse/v1/lifecycle_signal.js";
import { NotificationServiceDefinition } from "../../gen/lapse/v1/notification.js";
import { OperatorServiceDefinition } from "../../gen/lapse/v1/operator.js";
import { PollServiceDefinition } from "../../gen/lapse/v1/poll.js";
import { ShortcutServiceDefinition } from "../../gen/lapse/v1/shortcut.js";
import { SourceServiceDefinition } from "../../gen/lapse/v1/source.js";
import { SubscriberServiceDefinition } from "../../gen/lapse/v1/subscriber.js";
import { SubscriptionServiceDefinition } from "../../gen/lapse/v1/subscription.js";
import { WebhookServiceDefinition } from "../../gen/lapse/v1/webhook.js";
import { WorkspaceServiceDefinition } from "../../gen/lapse/v1/workspace.js";
import { getAgentContext } from "../agent-context/context.js";
import * as alertRules from "../alerts/alert-rules.js";
import { listEvents } from "../event-log/list.js";
import * as savedCursors from "../event-log/saved-cursors.js";
import { watchEvents, watchRetirements } from "../event-log/watch.js";
import { previewCleanup, runCleanup } from "../gc/cleanup.js";
import { ackDeliveries, nackDeliveries } from "../inbox/ack.js";
import { listDeliveries } from "../inbox/list.js";
import { replaySignals } from "../inbox/replay.js";
import { streamDeliveries } from "../inbox/stream.js";
import * as keys from "../keys/keys.js";
import { endWait } from "../leases/end-wait.js";
import { renewSubscriptions } from "../leases/renew.js";
import * as notices from "../notices/notices.js";
import * as preferences from "../notices/preferences.js";
import { getOverview } from "../operator/overview.js";
import * as policies from "../policies/named-policies.js";
import { claimPolls, listPolls, reportPolls } from "../polling/polls.js";
import { reportPush } from "../polling/push.js";
import { follow, previewFollow } from "../shortcuts/follow.js";
import { publishSignals, pushSignals } from "../signals/publish.js";
import { getResource } from "../signals/resources.js";
import { createSource, updateSource } from "../sources/change.js";
import * as sources from "../sources/sources.js";
import { heartbeat } from "../subscribers/heartbeat.js";
import { acquireHold, releaseHold } from "../subscribers/holds.js";
import * as subscribers from "../subscribers/subscribers.js";
import { batchCreateSubscriptions, createSubscription } from "../subscriptions/create.js";
import { deleteSubscription } from "../subscriptions/delete.js";
import { getSubscription } from "../subscriptions/get.js";
import { importSubscriptions } from "../subscriptions/import.js";
import { listSubscriptions } from "../subscriptions/list.js";
import { restoreSubscription } from "../subscriptions/restore.js";
import { updateSubscription } from "../subscriptions/update.js";
import { redeliverWebhooks } from "../webhooks/redeliver.js";
import * as targets from "../webhooks/targets.js";
import * as workspaces from "../workspaces/workspaces.js";
import { service } from "./bind.js";
import { withSignals } from "./decode-signals.js";

const signalMethods = LifecycleSignalServiceDefinition.methods;
const pollMethods = PollServiceDefinition.methods;

/** Each RPC of the contract, and the operation that answers it. */
export const SERVICES = [
  service(SubscriptionServiceDefinition, {
    createSubscription,
    batchCreateSubscriptions,
    importSubscriptions,
    getSubscription,
    listSubscriptions,
    updateSubscription,
    deleteSubscription,
    restoreSubscription,
    renewSubscriptions,
    endWait,
    watchRetirements,
  }),
  service(NotificationServiceDefinition, { ...notices, ...preferences }),
  service(AgentContextServiceDefinition, { getAgentContext }),
  service(
    {
      ...LifecycleSignalServiceDefinition,
      methods: {
        ...signalMethods,
        pushSignals: withSignals(signalMethods.pushSignals, 2),
        publishSignals: withSignals(signalMethods.publishSignals, 2),
      },
    },
    { pushSignals, publishSignals, getResource },
  ),
  service(CleanupPolicyServiceDefinition, { ...policies, previewCleanup, runCleanup }),
  service(SourceServiceDefinition, { ...sources, createSource, updateSource }),
  service(ShortcutServiceDefinition, { follow, previewFollow }),
  service(
    { ...PollServiceDefinition, methods: { ...pollMethods, reportPolls: withSignals(pollMethods.reportPolls, 3) } },
    { claimPolls, reportPolls, listPolls, reportPush },
  ),
  service(EventServiceDefinition, { listEvents, watchEvents, ...savedCursors }),
  service(InboxServiceDefinition, { listDeliveries, streamDeliveries, ackDeliveries, nackDeliveries, replaySignals }),
  service(SubscriberServiceDefinition, { ...subscribers, heartbeat, acquireHold, releaseHold }),
  service(WebhookServiceDefinition, { ...targets, redeliverWebhooks }),
  service(WorkspaceServiceDefinition, workspaces),
  service(OperatorServiceDefinition, { getOverview, ...alertRules }),
  service(KeyServiceDefinition, keys),
];
