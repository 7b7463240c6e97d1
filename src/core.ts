import type { Role } from "../gen/lapse/v1/key.js";
import type { Keyring } from "./access/keyring.js";
import type { Quotas } from "./access/quotas.js";
import type { Embedder } from "./agent-context/embedders.js";
import type { Database } from "./db/database.js";
import type { Feed } from "./event-log/feed.js";
import type { Background } from "./gc/background.js";
import type { Collector } from "./gc/collector.js";
import type { Bells } from "./inbox/bells.js";
import type { Overviews } from "./operator/overview.js";
import type { Outbound } from "./outbound/http.js";
import type { Mailer } from "./outbound/mail.js";
import type { Vault } from "./secrets/vault.js";
import type { Settings } from "./settings.js";
import type { Adapters } from "./sources/adapter.js";
import type { Uptime } from "./subscribers/uptime.js";
import type { Logger } from "./telemetry/logger.js";
import type { Metrics } from "./telemetry/metrics.js";
import type { Writer } from "./writes/writer.js";

/** The parts that operations are built from. */
export interface Core {
  settings: Settings;
  db: Database;
  writer: Writer;
  feed: Feed;
  collector: Collector;
  bells: Bells;
  uptime: Uptime;
  outbound: Outbound;
  adapters: Adapters;
  overviews: Overviews;
  mailer: Mailer;
  /** Or why there is none. */
  embedder: Embedder | string;
  background: Background;
  keyring: Keyring;
  quotas: Quotas;
  vault: Vault;
  metrics: Metrics;
  log: Logger;
}

/** On whose behalf an operation runs. */
export interface Caller {
  workspaceId: string;
  /** The name that the event log records. */
  actor: string;
  role: Role;
  /** A member's own subscriber, and otherwise empty. */
  subscriberId: string;
  /** An adapter's sources, and otherwise empty. */
  sourceIds: string[];
}
