import type { Command } from "commander";
import * as api from "../../../gen/lapse/v1/inbox.js";
import { DeliveryStatus, type LapseClient } from "../../client/index.js";
import { CommandError, EXIT } from "../exit.js";
import { type PageOptions, printList, withPaging } from "../listing.js";
import { noteUnknownSubscriber } from "../notes.js";
import { type Cell, cell, printJson, printLine, word } from "../output.js";
import { count, duration, positiveDuration, someOf, timeOrAgo, wordsOf } from "../parse.js";
import { remote } from "../remote.js";

const COLUMNS: Record<string, (delivery: api.Delivery) => Cell> = {
  ID: (d) => d.id,
  RECEIVED: (d) => d.receivedAt,
  SUBSCRIPTION: (d) => d.subscriptionId,
  REF: (d) => d.signal?.ref,
  TYPE: (d) => d.signal?.type,
  STATE: (d) => [d.signal?.state, d.signal?.result].filter(Boolean).join(", "),
  STATUS: (d) => word(DeliveryStatus, d.status),
  ATTEMPTS: (d) => d.attempts,
  "NEXT ATTEMPT": (d) => d.nextAttemptAt,
  "LAST ERROR": (d) => d.lastError,
};

export type DeliveryListFlags = PageOptions & { status?: DeliveryStatus[] };

export const withDeliveryListFlags = (command: Command): Command =>
  withPaging(
    command.option(
      "--status <statuses>",
      `${wordsOf(DeliveryStatus).join(", ")} (default: all but acked)`,
      someOf(DeliveryStatus),
    ),
  );

export const printDeliveries = (
  client: LapseClient,
  options: DeliveryListFlags,
  whose: Partial<api.ListDeliveriesRequest>,
) =>
  printList(options, {
    fetch: (page) => client.inbox.listDeliveries({ ...whose, statuses: options.status, ...page }),
    type: api.ListDeliveriesResponse,
    key: "deliveries",
    columns: COLUMNS,
    whenEmpty: options.status
      ? "No delivery matches."
      : `Nothing is waiting; --status acked lists what has been handled${whose.webhookTargetId ? "" : ", and --sub what goes to a webhook"}.`,
  });

export function addInboxCommands(program: Command): void {
  const inbox = program.command("inbox").description("the signals that a subscriber's subscriptions have matched");
  const subcommand = (name: string, description: string) =>
    inbox
      .command(name)
      .description(description)
      .option("--subscriber <id>", "whose inbox; a member's key implies its own");

  remote<DeliveryListFlags & { subscriber?: string; sub?: string }>(
    withDeliveryListFlags(
      subcommand("list", "list deliveries, without leasing them").option("--sub <id>", "only this subscription's"),
    ),
    "lapse inbox list --subscriber me",
    async ({ client, options }) => {
      await noteUnknownSubscriber(client, options.subscriber);
      await printDeliveries(client, options, { subscriberId: options.subscriber, subscriptionId: options.sub });
    },
  );

  remote<StreamFlags>(
    subcommand("stream", "print deliveries as they come, leasing each")
      .option("--lease <duration>", "how long until one that is not acked comes again (default: 60s)", positiveDuration)
      .option("--ack", "ack each one once it is printed")
      .option("--max-in-flight <count>", "how many may be unacked at once; 1 gives strict order (default: 100)", count)
      .option("--count <count>", "exit after this many", count),
    "lapse inbox stream --subscriber me --ack --json",
    ({ client, options }) => follow(client, options),
  );

  remote<{ subscriber?: string }>(
    subcommand("ack <ids...>", "mark deliveries as handled"),
    "lapse inbox ack dlv_1_5b0e3c7a9d214f68",
    async ({ client, allArguments: deliveryIds, options, show }) => {
      const response = await client.inbox.ackDeliveries({ deliveryIds, subscriberId: options.subscriber });
      show(api.AckDeliveriesResponse, response, () => printLine(`Acked ${response.acked}.`));
      checkAllKnown(response);
    },
  );

  remote<{ error?: string; retryAfter?: number }>(
    inbox
      .command("nack <ids...>")
      .description("give leased deliveries back, to be sent again")
      .option("--error <text>", "what went wrong")
      .option("--retry-after <duration>", "how long to wait first", duration),
    'lapse inbox nack dlv_1_5b0e3c7a9d214f68 --error "disk full" --retry-after 5m',
    async ({ client, allArguments: deliveryIds, options: { error, retryAfter: retryAfterSecs }, show }) => {
      const response = await client.inbox.nackDeliveries({ deliveryIds, error, retryAfterSecs });
      show(api.NackDeliveriesResponse, response, () => printLine(`Gave back ${response.nacked}.`));
      checkAllKnown(response);
    },
  );

  remote<{ subscriber?: string; sub?: string; from?: Date; until?: Date }>(
    subcommand("replay", "queue kept signals again, for the live subscriptions of an inbox")
      .option("--sub <id>", "only for this subscription, also if it delivers to a webhook")
      .option(
        "--from <time>",
        "signals since then, or since this long ago, such as 1h (default: all that are kept)",
        timeOrAgo,
      )
      .option("--until <time>", "and up to then (default: now)", timeOrAgo),
    "lapse inbox replay --subscriber me --from 2030-04-20T09:00:00Z",
    async ({ client, options: { subscriber: subscriberId, sub: subscriptionId, from, until }, show }) => {
      const response = await client.inbox.replaySignals({ subscriberId, subscriptionId, from, until });
      show(api.ReplaySignalsResponse, response, () => printLine(`Queued ${response.queued}.`));
    },
  );
}

interface StreamFlags {
  subscriber?: string;
  lease?: number;
  ack?: boolean;
  maxInFlight?: number;
  count?: number;
  json?: boolean;
}

async function follow({ inbox }: LapseClient, options: StreamFlags): Promise<void> {
  const { subscriber: subscriberId, lease: leaseSecs, maxInFlight, count: maxDeliveries } = options;
  for await (const { deliveries } of inbox.streamDeliveries({ subscriberId, leaseSecs, maxInFlight, maxDeliveries })) {
    for (const delivery of deliveries) printDelivery(delivery, options);
    if (options.ack && deliveries.length > 0)
      await inbox.ackDeliveries({ deliveryIds: deliveries.map(({ id }) => id) });
  }
}

function printDelivery(delivery: api.Delivery, { json }: StreamFlags): void {
  const cells = Object.values(COLUMNS)
    .slice(0, 6)
    .map((read) => cell(read(delivery)));
  if (json) printJson(api.StreamDeliveriesResponse.toJSON({ deliveries: [delivery] }), { oneLine: true });
  else printLine(cells.join("  "));
}

function checkAllKnown({ unknownIds }: { unknownIds: string[] }): void {
  if (unknownIds.length > 0)
    throw new CommandError(`no inbox delivery has the id ${unknownIds.join(", ")}`, EXIT.notFound);
}
