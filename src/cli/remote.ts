import { type Command, Option } from "commander";
import { ClientError, Status } from "nice-grpc";
import { DEFAULT_ADDRESS } from "../client/connect.js";
import { connect, type LapseClient } from "../client/index.js";
import { quote } from "../errors.js";
import { CommandError, EXIT } from "./exit.js";
import { printJson } from "./output.js";

export interface Invocation<Options> {
  client: LapseClient;
  /** The first positional argument, if the command has one. */
  argument: string;
  options: Options & { json?: boolean };
  /** Prints a response as proto JSON if `--json` was given, and otherwise for people. */
  show<Response>(type: { toJSON(response: Response): unknown }, response: Response, forPeople: () => void): void;
}

/** Makes a command talk to a server: adds the flags that all such commands share, and an example. */
export function remote<Options = object>(
  command: Command,
  example: string,
  action: (invocation: Invocation<Options>) => Promise<void>,
): void {
  command
    .addOption(new Option("--addr <host:port>", `the server (default: ${DEFAULT_ADDRESS})`).env("LAPSE_ADDR"))
    .option("--json", "print the response as proto JSON")
    .addHelpText("after", `\nExample:\n  ${example}`)
    .action(async () => {
      const options = command.opts<Options & { addr?: string; json?: boolean }>();
      const address = checkAddress(options.addr || DEFAULT_ADDRESS);
      const client = connect({ address });
      try {
        await action({
          client,
          argument: command.args[0] ?? "",
          options,
          show: (type, response, forPeople) => (options.json ? printJson(type.toJSON(response)) : forPeople()),
        });
      } catch (error) {
        throw explain(error, address);
      } finally {
        client.close();
      }
    });
}

function checkAddress(address: string): string {
  const port = /^(?:[\w.-]+|\[[\da-f:.]+\]):(\d{1,5})$/i.exec(address)?.[1];
  if (port && Number(port) <= 65_535) return address;
  throw new CommandError(`LAPSE_ADDR (--addr) must be host:port, such as ${DEFAULT_ADDRESS}, not ${quote(address)}`);
}

/** Lapse's own errors carry details; an UNAVAILABLE without them never got an answer. */
function explain(error: unknown, address: string): unknown {
  if (!(error instanceof ClientError) || error.code !== Status.UNAVAILABLE || "extra" in error) return error;
  return new CommandError(
    `no Lapse answers at ${address}; start one with "lapse serve", or set LAPSE_ADDR to its gRPC port`,
    EXIT.unavailable,
  );
}
