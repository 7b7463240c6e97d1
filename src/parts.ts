import { Keyring } from "./access/keyring.js";
import { Quotas } from "./access/quotas.js";
import { chooseEmbedder } from "./agent-context/embedders.js";
import { checkAlerts } from "./alerts/check.js";
import type { Core } from "./core.js";
import type { Database } from "./db/database.js";
import type { Link } from "./db/link.js";
import { ackTimeouts } from "./delivery/ack-timeouts.js";
import { Feed } from "./event-log/feed.js";
import { Background } from "./gc/background.js";
import { Collector } from "./gc/collector.js";
import type { GcLoop } from "./gc/loop.js";
import type { Pass } from "./gc/pass.js";
import { purgePasses } from "./gc/purge.js";
import { retireDue } from "./gc/retire-due.js";
import { Bells, bellNames } from "./inbox/bells.js";
import { takeSteps } from "./leases/steps.js";
import { Overviews } from "./operator/overview.js";
import { AddressGuard } from "./outbound/guard.js";
import { Outbound } from "./outbound/http.js";
import { Mailer } from "./outbound/mail.js";
import { builtInPolling } from "./polling/poller.js";
import { warnOfExpiry } from "./polling/push.js";
import { Vault } from "./secrets/vault.js";
import type { Settings } from "./settings.js";
import { generic } from "./sources/generic/index.js";
import { github } from "./sources/github/index.js";
import { reportOutages } from "./subscribers/heartbeat.js";
import { Uptime } from "./subscribers/uptime.js";
import type { Logger } from "./telemetry/logger.js";
import { createMetrics } from "./telemetry/metrics.js";
import { webhookSending } from "./webhooks/sender.js";
import { Writer } from "./writes/writer.js";

/** Builds the parts and starts none of them. This is the one file that knows the adapters. */
export function buildParts(settings: Settings, db: Database, log: Logger): Core {
  const metrics = createMetrics();
  const uptime = new Uptime(db);
  const writer = new Writer(db, { metrics, uptime, settings });
  const core: Core = {
    settings,
    db,
    writer,
    feed: new Feed(db, db.topology.pooled && !settings.directDatabaseUrl ? "unhinted" : "hinted"),
    bells: new Bells(),
    uptime,
    outbound: new Outbound(new AddressGuard(settings.allowedNetworks)),
    keyring: new Keyring(db, settings.adminKey),
    quotas: new Quotas(settings),
    vault: new Vault(settings.secretKey, settings.previousSecretKey),
    adapters: new Map([generic, github].map((adapter) => [adapter.kind, adapter])),
    overviews: new Overviews(db),
    mailer: new Mailer(settings),
    embedder: chooseEmbedder(settings),
    background: new Background(log),
    collector: new Collector({ writer, metrics, log }),
    metrics,
    log,
  };
  core.collector.use(passesOf(core));
  return core;
}

const passesOf = (core: Core): Pass[] => [
  // First, so that it sees the lag before the other passes make it up.
  checkAlerts,
  ...[takeSteps, retireDue, ackTimeouts, reportOutages, warnOfExpiry, webhookSending(core), builtInPolling(core)],
  ...purgePasses(core.settings),
];

/** A commit wakes this replica's watchers and GC directly, and other replicas' by a hint. */
export function connectWakeUps({ db, writer, feed, bells, keyring, uptime, log }: Core, link: Link, gc: GcLoop): void {
  writer.on("commit", (tx) => {
    const { workspaceId, head, headAtStart, now } = tx;
    if (head.position > headAtStart.position) {
      feed.committed(tx);
      link.hint("events", workspaceId);
    }
    for (const name of bellNames(workspaceId, tx.inboxes)) {
      bells.ring(name);
      link.hint("inbox", name);
    }
    if (head.dueAt < headAtStart.dueAt) {
      gc.wakeWithin(head.dueAt.getTime() - now.getTime());
      link.hint("due", workspaceId);
    }
  });
  keyring.on("change", (workspaceId) => link.hint("keys", workspaceId));
  link.on("hint", (topic, subject) => {
    if (topic === "inbox") bells.ring(subject);
    if (topic === "keys") void keyring.review();
    if (topic === "events") feed.hinted(subject);
    if (topic === "due") gc.wakeWithin(0);
  });
  link.on("unreachable", (cause) => {
    log.error({ err: cause }, "the database cannot be reached");
    db.setReachable(false);
    feed.interrupt(cause);
    uptime.interrupt();
  });
  link.on("reachable", () => {
    log.info("the database is back");
    db.setReachable(true);
    gc.wakeWithin(0);
  });
}
