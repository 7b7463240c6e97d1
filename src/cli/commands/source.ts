import { type Command, Option } from "commander";
import * as api from "../../../gen/lapse/v1/source.js";
import { type PageOptions, printList, withPaging } from "../listing.js";
import { pairs, printFields, printLine } from "../output.js";
import { pair } from "../parse.js";
import { remote } from "../remote.js";

export function addSourceCommands(program: Command): void {
  const source = program.command("source").description("the systems that signals come from");

  remote<{ kind?: string; config?: Record<string, string>; webhookSecret?: string }>(
    source
      .command("add <id>")
      .description("register a source")
      .option("--kind <kind>", "the adapter that understands it (default: generic)")
      .option("--config <key=value>", "an adapter setting; repeatable", pair)
      .addOption(
        new Option("--webhook-secret <secret>", "the key that the provider signs its webhooks with").env(
          "LAPSE_WEBHOOK_SECRET",
        ),
      ),
    "lapse source add repo",
    async ({ client, argument: id, options: { kind, config, webhookSecret }, show }) => {
      const response = await client.sources.createSource({ source: { id, kind, config, webhookSecret } });
      show(api.CreateSourceResponse, response, () => printSource(response.source));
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
  if (source)
    printFields({ id: source.id, kind: source.kind, config: pairs(source.config), created: source.createdAt });
}
