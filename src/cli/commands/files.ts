import { type Command, Option } from "commander";
import { type LapseClient, SubscriptionState } from "../../client/index.js";
import { CommandError } from "../exit.js";
import { exportSubscriptions } from "../files/export-subscriptions.js";
import { type ImportOptions, importSubscriptions } from "../files/import-subscriptions.js";
import type { LoadOptions } from "../files/load.js";
import { pushSignals, SIGNAL_FIELDS } from "../files/push-signals.js";
import { FORMATS, type Format, formatOfName } from "../files/rows.js";
import { type Fields, snakeCase } from "../files/shape.js";
import { SUBSCRIPTION_FIELDS } from "../files/subscription-record.js";
import { printJson, printLine } from "../output.js";
import { pair, someOf, wordsOf } from "../parse.js";
import { remote } from "../remote.js";

interface ExportFlags {
  format?: Format;
  source?: string;
  subscriber?: string;
  ref?: string;
  state?: SubscriptionState[];
  label?: Record<string, string>;
}

function fieldsHelp(fields: Fields): string {
  const lines =
    Object.keys(fields)
      .map(snakeCase)
      .join(", ")
      .match(/\S.{0,76}(?=\s|$)/g) ?? [];
  return `\nFields, in snake_case or camelCase:\n  ${lines.join("\n  ")}`;
}

const withLoadFlags = (command: Command, fields: Fields): Command =>
  command
    .option("--source <id>", "the source of records that name none")
    .option("--dry-run", "have the server check every record, and change nothing")
    .option("--batch <name>", "take records with no id as new, though an earlier file had the same ones")
    .addOption(new Option("--format <format>", "the format (default: from the content)").choices(FORMATS))
    .option("--encoding <name>", "for a file in neither UTF-8 nor UTF-16, such as windows-1252")
    .addHelpText("after", fieldsHelp(fields));

/** Before a good file is replaced by an empty one. A deleted source may still have retired subscriptions. */
async function refuseMistyped(
  client: LapseClient,
  sourceId: string | undefined,
  subscriberId: string | undefined,
): Promise<void> {
  if (subscriberId) await client.subscribers.getSubscriber({ id: subscriberId });
  if (!sourceId) return;
  const { subscriptions } = await client.subscriptions.listSubscriptions({
    sourceId,
    states: [SubscriptionState.RETIRED],
    pageSize: 1,
  });
  if (subscriptions.length === 0) await client.sources.getSource({ id: sourceId });
}

export function addFileCommands(sub: Command, signal: Command): void {
  remote<ImportOptions>(
    withLoadFlags(
      sub
        .command("import [file]")
        .description("add subscriptions from JSON, JSON Lines or CSV, in a file or piped in; safe to repeat")
        .option("--subscriber <id>", "the holder of records that name none"),
      SUBSCRIPTION_FIELDS,
    ),
    "lapse sub import subscriptions.csv --source repo --subscriber me --dry-run",
    ({ client, argument, options }) => importSubscriptions(client, argument || "-", options),
  );

  remote<ExportFlags>(
    sub
      .command("export [file]")
      .description("write subscriptions, live and retired, to a file or standard output")
      .addOption(new Option("--format <format>", "the format (default: from the name, or jsonl)").choices(FORMATS))
      .option("--source <id>", "only this source's")
      .option("--subscriber <id>", "only this subscriber's")
      .option("--ref <ref>", "only those that track this resource")
      .option("--state <states>", wordsOf(SubscriptionState).join(", "), someOf(SubscriptionState))
      .option("--label <key=value>", "only those with this label; repeatable", pair),
    "lapse sub export subscriptions.csv --source repo",
    async ({ client, argument, options }) => {
      const path = argument || "-";
      const format = options.format ?? formatOfName(path) ?? (options.json ? "json" : "jsonl");
      const { source: sourceId, subscriber: subscriberId, ref, state: states, label: labels } = options;
      if (!options.format && /\.(xlsx?|ods|numbers)$/i.test(path))
        throw new CommandError("workbooks cannot be written; name a .csv file, which spreadsheets open");
      await refuseMistyped(client, sourceId, subscriberId);
      const conditions = { sourceId, subscriberId, trackedResourceRef: ref, states, labels };
      const exported = await exportSubscriptions(client, path, format, conditions);
      if (path === "-") return;
      if (options.json) printJson({ exported });
      else printLine(`${exported} exported`);
    },
  );

  remote<LoadOptions>(
    withLoadFlags(
      signal
        .command("push [file]")
        .description("send signals from JSON, JSON Lines or CSV, in a file or piped in; safe to repeat"),
      SIGNAL_FIELDS,
    ),
    "lapse signal push signals.jsonl --source repo",
    ({ client, argument, options }) => pushSignals(client, argument || "-", options),
  );
}
