import type { Command } from "commander";
import { ClientError, Status } from "nice-grpc";
import { CommandError, EXIT } from "./exit.js";

/** Lapse's own errors carry details; an UNAVAILABLE without them never got an answer. */
export function explainUnreachable(error: unknown, address: string): unknown {
  if (!(error instanceof ClientError) || error.code !== Status.UNAVAILABLE || "extra" in error) return error;
  // grpc-js gives the cause only as text.
  const cause = /Last error: (?:Error: )?(.*?)\.? *(?:Resolution note|$)/s.exec(error.details)?.[1] ?? error.details;
  const advice = cause.includes("ECONNREFUSED")
    ? 'start one with "lapse serve", or set LAPSE_ADDR to its gRPC port'
    : "check that LAPSE_ADDR is its gRPC port, and that the --tls flags match the server";
  return new CommandError(`no Lapse answers at ${address} (${cause.trim()}); ${advice}`, EXIT.unavailable);
}

const FLAG_OF_FIELD: Record<string, string> = {
  tracked_resource_ref: "--ref",
  cleanup_policy_name: "--policy",
  cleanup_policy: "policy (--ttl, --at, --grace or --mode)",
  grace_period_secs: "--grace",
  ttl_secs: "--ttl",
  subscriber_id: "--subscriber",
  source_ids: "--source",
  expires_at: "--expires-at",
  occurred_at: "--occurred-at",
  from_start: "--from-start",
};

/** The server names the contract's fields; someone at a terminal knows the flags. Quoted text stays as it is. */
export function inTermsOfFlags(error: unknown, command: Command): unknown {
  if (!(error instanceof ClientError)) return error;
  const details = error.details.replace(/"(?:[^"\\]|\\.)*"|(?:\w+\.)*(\w+)/g, (text, field = "") => {
    const flag = Object.hasOwn(FLAG_OF_FIELD, field) ? FLAG_OF_FIELD[field] : undefined;
    return flag && command.options.some(({ long }) => long && flag.includes(long)) ? flag : text;
  });
  return new ClientError(error.path, error.code, details);
}
