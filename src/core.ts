import type { Database } from "./db/database.js";
import type { Feed } from "./event-log/feed.js";
import type { Collector } from "./gc/collector.js";
import type { Logger } from "./telemetry/logger.js";
import type { Metrics } from "./telemetry/metrics.js";
import type { Writer } from "./writes/writer.js";

/** The parts that operations are built from. */
export interface Core {
  db: Database;
  writer: Writer;
  feed: Feed;
  collector: Collector;
  metrics: Metrics;
  log: Logger;
}

/** On whose behalf an operation runs. */
export interface Caller {
  workspaceId: string;
  /** The name that the event log records. */
  actor: string;
}
