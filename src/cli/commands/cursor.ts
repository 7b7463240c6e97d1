import type { Command } from "commander";
import * as api from "../../../gen/lapse/v1/event.js";
import { printLine } from "../output.js";
import { remote } from "../remote.js";

export function addCursorCommands(program: Command): void {
  const cursor = program.command("cursor").description("places in the event log, saved on the server by name");

  remote(
    cursor.command("save <name> <cursor>").description("store a cursor"),
    'lapse cursor save audit "$CURSOR"',
    async ({ client, allArguments: [name, value], show }) => {
      show(api.SaveCursorResponse, await client.events.saveCursor({ name, cursor: value }), () =>
        printLine(`Saved ${name}.`),
      );
    },
  );

  remote(
    cursor.command("get <name>").description("print a saved cursor"),
    'lapse watch --cursor "$(lapse cursor get audit)"',
    async ({ client, argument: name, show }) => {
      const response = await client.events.getCursor({ name });
      show(api.GetCursorResponse, response, () => printLine(response.cursor));
    },
  );

  remote(
    cursor.command("rm <name>").description("forget a saved cursor"),
    "lapse cursor rm audit",
    async ({ client, argument: name, show }) => {
      show(api.DeleteCursorResponse, await client.events.deleteCursor({ name }), () => printLine(`Removed ${name}.`));
    },
  );
}
