import { createChannel, createClientFactory } from "nice-grpc";
import { errorDetailsClientMiddleware } from "nice-grpc-error-details";
import { type CleanupPolicyServiceClient, CleanupPolicyServiceDefinition } from "../../gen/lapse/v1/cleanup_policy.js";
import type { Event, EventServiceClient, WatchEventsRequest } from "../../gen/lapse/v1/event.js";
import { EventServiceDefinition } from "../../gen/lapse/v1/event.js";
import type { LifecycleSignalServiceClient } from "../../gen/lapse/v1/lifecycle_signal.js";
import { LifecycleSignalServiceDefinition } from "../../gen/lapse/v1/lifecycle_signal.js";
import { type SourceServiceClient, SourceServiceDefinition } from "../../gen/lapse/v1/source.js";
import type {
  Retirement,
  SubscriptionServiceClient,
  WatchRetirementsRequest,
} from "../../gen/lapse/v1/subscription.js";
import { SubscriptionServiceDefinition } from "../../gen/lapse/v1/subscription.js";
import { createPusher, type SignalPusher } from "./pusher.js";
import { type StreamOptions, StreamScopes } from "./retry.js";
import { startWatch, type Watch } from "./watch.js";

export const DEFAULT_ADDRESS = "127.0.0.1:50051";

export interface ConnectOptions {
  /** `host:port`. Defaults to `LAPSE_ADDR`, then to 127.0.0.1:50051. */
  address?: string;
}

export interface LapseClient {
  readonly subscriptions: SubscriptionServiceClient;
  readonly signals: LifecycleSignalServiceClient;
  readonly policies: CleanupPolicyServiceClient;
  readonly sources: SourceServiceClient;
  readonly events: EventServiceClient;
  /** Resolves once the watch has its starting point, so that nothing after that is missed. */
  watchRetirements(request?: Partial<WatchRetirementsRequest>, options?: StreamOptions): Promise<Watch<Retirement>>;
  watchEvents(request?: Partial<WatchEventsRequest>, options?: StreamOptions): Promise<Watch<Event>>;
  signalPusher(sourceId: string, options?: StreamOptions): SignalPusher;
  /** Ends every watch and pusher. Close a pusher first to wait for its answers. */
  close(): void;
}

const CHANNEL_OPTIONS = {
  // A batch of 1,000 large subscriptions comes back larger than it went.
  "grpc.max_receive_message_length": 32 * 1024 * 1024,
  "grpc.keepalive_time_ms": 20_000,
  "grpc.keepalive_timeout_ms": 10_000,
  "grpc.initial_reconnect_backoff_ms": 100,
  "grpc.max_reconnect_backoff_ms": 2000,
  "grpc.use_local_subchannel_pool": 1,
  "grpc.enable_channelz": 0,
};

/** A client for one Lapse. It connects on first use. */
export function connect({ address = process.env.LAPSE_ADDR || DEFAULT_ADDRESS }: ConnectOptions = {}): LapseClient {
  const channel = createChannel(address, undefined, CHANNEL_OPTIONS);
  const factory = createClientFactory().use(errorDetailsClientMiddleware);
  const subscriptions: SubscriptionServiceClient = factory.create(SubscriptionServiceDefinition, channel);
  const signals: LifecycleSignalServiceClient = factory.create(LifecycleSignalServiceDefinition, channel);
  const events: EventServiceClient = factory.create(EventServiceDefinition, channel);
  const scopes = new StreamScopes();

  return {
    subscriptions,
    signals,
    events,
    policies: factory.create(CleanupPolicyServiceDefinition, channel),
    sources: factory.create(SourceServiceDefinition, channel),
    watchRetirements: (request, options) =>
      startWatch(
        scopes.open(options),
        (from, signal) => subscriptions.watchRetirements({ ...request, ...from }, { signal }),
        (response) => response.retirements,
      ),
    watchEvents: (request, options) =>
      startWatch(
        scopes.open(options),
        (from, signal) => events.watchEvents({ ...request, ...from }, { signal }),
        (response) => response.events,
      ),
    signalPusher: (sourceId, options) => createPusher(scopes.open(options), signals, sourceId),
    close() {
      scopes.closeAll();
      channel.close();
    },
  };
}
