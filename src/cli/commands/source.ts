import type { Command } from "commander";
import * as api from "../../../gen/lapse/v1/source.js";
import { type PageOptions, printList, withPaging } from "../listing.js";
import { pairs, printFields, printLine, printNote } from "../output.js";
import { duration, maskOf, pair, positiveDuration, secret } from "../parse.js";
import { remote } from "../remote.js";

interface Flags {
  config?: Record<string, string>;
  webhookSecret?: string;
  token?: string;
  fallbackInterval?: number | "never";
}

const withFields = (command: Command): Command =>
  command
    .option("--config <key=value>", "an adapter setting; repeatable", pair)
    .option("--webhook-secret <secret>", "the key that the provider signs its webhooks with, or env:NAME", secret)
    .option("--token <token>", "lets Lapse poll the provider's API, or env:NAME", secret)
    .option(
      "--fallback-interval <duration>",
      'how often to poll while push is healthy, or "never" (default: 1h)',
      (text) => (text === "never" ? text : positiveDuration(text)),
    );

const fieldsFrom = ({ config, webhookSecret, token, fallbackInterval: interval }: Flags) => ({
  ...{ config, webhookSecret, token },
  fallbackIntervalSecs: interval === "never" ? 0 : interval,
  noFallbackPolling: interval === undefined ? undefined : interval === "never",
});

export function addSourceCommands(program: Command): void {
  const source = program.command("source").description("the systems that signals come from");

  remote<Flags & { kind?: string }>(
    withFields(
      source
        .command("add <id>")
        .description("register a source")
        .option("--kind <kind>", "generic (the default) or github"),
    ),
    "lapse source add repo --kind github --config repository=OWNER/REPO",
    async ({ client, argument: id, options, show }) => {
      const response = await client.sources.createSource({
        source: { id, kind: options.kind, ...fieldsFrom(options) },
      });
      if (!options.kind && (options.webhookSecret || options.config?.repository)) {
        printNote("This is a generic source, which checks keys and not signatures. For GitHub, give --kind github.");
      }
      show(api.CreateSourceResponse, response, () => printSource(response.source));
    },
  );

  remote<Flags & { keepOldSecret?: number }>(
    withFields(
      source.command("update <id>").description("change a source; an empty value removes a setting or a secret"),
    ).option("--keep-old-secret <duration>", "accept the old webhook secret for this much longer", duration),
    "lapse source update repo --webhook-secret env:NEW_SECRET --keep-old-secret 1h",
    async ({ client, argument: id, options, show }) => {
      const fields = fieldsFrom(options);
      const updateMask = maskOf(fields);
      if (fields.config) {
        const merged = { ...(await client.sources.getSource({ id })).source?.config, ...fields.config };
        fields.config = Object.fromEntries(Object.entries(merged).filter(([, value]) => value !== ""));
      }
      const response = await client.sources.updateSource({
        source: { id, ...fields },
        updateMask,
        keepOldSecretSecs: options.keepOldSecret,
      });
      show(api.UpdateSourceResponse, response, () => printSource(response.source));
    },
  );

  remote(
    source.command("get <id>").description("show a source"),
    "lapse source get repo",
    async ({ client, argument: id, show }) => {
      const response = await client.sources.getSource({ id });
      show(api.GetSourceResponse, response, () => printSource(response.source));
    },
  );

  remote<PageOptions>(
    withPaging(source.command("list").description("list sources")),
    "lapse source list",
    ({ client, options }) =>
      printList(options, {
        fetch: (page) => client.sources.listSources(page),
        type: api.ListSourcesResponse,
        key: "sources",
        columns: { ID: (s) => s.id, KIND: (s) => s.kind, CREATED: (s) => s.createdAt, CONFIG: (s) => pairs(s.config) },
        whenEmpty: 'There are no sources; add one with "lapse source add".',
      }),
  );

  remote(
    source.command("rm <id>").description("remove a source that has no live subscriptions"),
    "lapse source rm repo",
    async ({ client, argument: id, show }) => {
      show(api.DeleteSourceResponse, await client.sources.deleteSource({ id }), () => printLine(`Removed ${id}.`));
    },
  );
}

function printSource(source: api.Source | undefined): void {
  if (!source) return;
  const { id, kind, config, capabilities: can, push, pollingPausedUntil } = source;
  printFields({
    ...{ id, kind, config: pairs(config), hook: can?.hookPath },
    "webhook secret": source.hasWebhookSecret ? "set" : "",
    push: push?.lastReceivedAt || push?.failures || push?.expiresAt ? describePush(push) : "",
    polling: pollingPausedUntil
      ? `paused until ${pollingPausedUntil.toISOString()}`
      : can?.polling
        ? `on; "lapse poll list --source ${id}" shows any errors`
        : "",
    "rate limit left": source.rateLimitRemaining,
    refs: can?.refForms.join(", "),
    shortcuts: can?.shortcuts.map(({ name }) => name).join(", "),
    created: source.createdAt,
  });
}

export const describePush = (push: api.PushChannel | undefined): string =>
  [
    push?.healthy ? "healthy" : "not healthy",
    push?.lastReceivedAt && `last received ${push.lastReceivedAt.toISOString()}`,
    push?.expiresAt && `expires ${push.expiresAt.toISOString()}`,
    push?.lastError,
  ]
    .filter(Boolean)
    .join("; ");
