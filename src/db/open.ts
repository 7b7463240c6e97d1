import type { Settings } from "../settings.js";
import type { Logger } from "../telemetry/logger.js";
import { startEmbeddedPostgres } from "./embedded/postgres.js";

export interface Postgres {
  url: string;
  stop(): Promise<void>;
}

/** The operator's Postgres, or else an embedded one that runs until it is stopped. */
export async function openPostgres(
  settings: Pick<Settings, "databaseUrl" | "dataDir">,
  log: Logger,
): Promise<Postgres> {
  if (settings.databaseUrl) return { url: settings.databaseUrl, stop: async () => {} };
  return startEmbeddedPostgres(settings.dataDir, log);
}
