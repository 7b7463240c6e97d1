"""Follows a pull request until it merges. docs/clients.md says how to generate the stubs and run it."""

import os
import uuid

import grpc
from lapse.v1 import cleanup_policy_pb2 as policy
from lapse.v1 import lifecycle_signal_pb2 as signal
from lapse.v1 import lifecycle_signal_pb2_grpc, source_pb2_grpc, subscription_pb2_grpc
from lapse.v1 import source_pb2 as source
from lapse.v1 import subscription_pb2 as subscription

SOURCE = "python-example"


def main(channel: grpc.Channel) -> None:
    key = os.environ.get("LAPSE_KEY")
    call = {"metadata": [("authorization", f"Bearer {key}")] if key else [], "timeout": 30}
    sources = source_pb2_grpc.SourceServiceStub(channel)
    subscriptions = subscription_pb2_grpc.SubscriptionServiceStub(channel)
    signals = lifecycle_signal_pb2_grpc.LifecycleSignalServiceStub(channel)

    # Lapse remembers that a resource has ended, so each run follows a new one.
    ref = f"pr:{uuid.uuid4().hex[:8]}"
    sources.CreateSource(source.CreateSourceRequest(source=source.Source(id=SOURCE)), **call)

    # A watch answers at once. Nothing that retires after that first response is missed.
    watch = subscriptions.WatchRetirements(subscription.WatchRetirementsRequest(source_id=SOURCE), **call)
    next(watch)

    wanted = subscription.Subscription(
        source_id=SOURCE,
        subscriber_id="reviewer",
        tracked_resource_ref=ref,
        cleanup_policy=policy.CleanupPolicy(
            mode=policy.CLEANUP_MODE_ON_TERMINAL_OR_AT, grace_period_secs=1, ttl_secs=3600
        ),
    )
    request = subscription.CreateSubscriptionRequest(subscription=wanted)
    created = subscriptions.CreateSubscription(request, **call).subscription
    print(f"following {ref} until {created.retire_at.ToJsonString()} at the latest")

    merged = signal.LifecycleSignal(id=f"{ref}/merged", ref=ref, terminal=True, state="closed", result="merged")
    [result] = signals.PublishSignals(signal.PublishSignalsRequest(source_id=SOURCE, signals=[merged]), **call).results
    print(signal.SignalOutcome.Name(result.outcome), result.error)

    # A long-lived watcher would save each response's cursor, and resume from it after a broken stream.
    retirements = (retirement for response in watch for retirement in response.retirements)
    ended = next(retirement for retirement in retirements if retirement.subscription_id == created.id)
    watch.cancel()
    print(f"retired: {policy.RetireReason.Name(ended.reason)} ({ended.state}, {ended.result})")

    try:
        subscriptions.RestoreSubscription(subscription.RestoreSubscriptionRequest(id=created.id), **call)
    except grpc.RpcError as error:
        print(f"restoring it is refused: {error.code().name}: {error.details()}")


if __name__ == "__main__":
    with grpc.insecure_channel(os.environ.get("LAPSE_ADDR", "127.0.0.1:50051")) as lapse:
        main(lapse)
