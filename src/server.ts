import { checkExposure, serverTls } from "./access/exposure.js";
import { Keyring } from "./access/keyring.js";
import { Quotas } from "./access/quotas.js";
import type { Core } from "./core.js";
import { Database } from "./db/database.js";
import { Link } from "./db/link.js";
import { migrate } from "./db/migrate.js";
import { openPostgres } from "./db/open.js";
import { messageOf, SetupError } from "./errors.js";
import { Feed } from "./event-log/feed.js";
import { Collector } from "./gc/collector.js";
import { GcLoop } from "./gc/loop.js";
import { purgePasses } from "./gc/purge.js";
import { retireDue } from "./gc/retire-due.js";
import { createGrpcServer } from "./grpc/server.js";
import { createHttpServer, type HttpState } from "./http/server.js";
import { hostAndPort, listen, probePort } from "./listen.js";
import { resealSecrets } from "./secrets/reseal.js";
import { Vault } from "./secrets/vault.js";
import type { Settings } from "./settings.js";
import type { Logger } from "./telemetry/logger.js";
import { createMetrics } from "./telemetry/metrics.js";
import { Writer } from "./writes/writer.js";

export interface RunningServer {
  grpcAddress: string;
  httpAddress: string;
  stop(): Promise<void>;
}

/** Builds the parts, starts them in order, and stops them in reverse, also if one fails to start. */
export async function startServer(settings: Settings, log: Logger): Promise<RunningServer> {
  const started: (() => unknown)[] = [];
  const stop = async (): Promise<void> => {
    for (const stopPart of started.splice(0).reverse()) {
      await Promise.resolve(stopPart()).catch((error) => log.error({ err: error }, "a part did not stop cleanly"));
    }
  };
  try {
    return { ...(await startParts(settings, log, (stopPart) => started.push(stopPart))), stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

async function startParts(settings: Settings, log: Logger, onStop: (stopPart: () => unknown) => void) {
  const { host } = settings;
  const tls = serverTls(settings);
  const httpState: HttpState = { serving: false };

  // Ports first: a busy one should be reported before a database is started for nothing.
  const http = createHttpServer(httpState, tls);
  const httpPort = await listen(http, host, settings.httpPort, "LAPSE_HTTP_PORT (--http-port)");
  onStop(() => http.close().closeAllConnections());
  await probePort(host, settings.port, "LAPSE_PORT (--port)");

  const postgres = await openPostgres(settings, log);
  onStop(() => postgres.stop());
  const { applied, version } = await migrate(postgres.url);

  const db = new Database(postgres.url, settings.poolSize);
  onStop(() => db.close());
  const link = new Link(postgres.url);
  onStop(() => link.stop());
  await link.start();

  const core = buildCore(settings, db, log);
  onStop(() => core.keyring.stop());
  await core.keyring.start();
  checkExposure(settings, core.keyring.keyless, log);
  const resealed = await resealSecrets(db, core.vault);
  if (applied > 0) log.info({ applied, version }, "migrated the database");
  if (resealed > 0) log.info({ count: resealed }, "stored secrets now follow LAPSE_SECRET_KEY");
  httpState.core = core;

  const gc = new GcLoop(core);
  connectWakeUps(core, link, gc);
  gc.start();
  onStop(() => gc.stop());

  const grpc = createGrpcServer(core, tls);
  const setServing = (value: boolean): void => {
    httpState.serving = value;
    grpc.setServing(value);
  };
  onStop(() => grpc.stop());
  const grpcPort = await grpc.listen(hostAndPort(host, settings.port)).catch((error) => {
    throw new SetupError(`cannot listen on ${hostAndPort(host, settings.port)} (${messageOf(error)}); set LAPSE_PORT`);
  });

  const [onReachable, onUnreachable] = [() => setServing(true), () => setServing(false)];
  link.on("reachable", onReachable).on("unreachable", onUnreachable);
  setServing(true);
  onStop(() => {
    link.off("reachable", onReachable);
    setServing(false);
  });
  return { grpcAddress: hostAndPort(host, grpcPort), httpAddress: hostAndPort(host, httpPort) };
}

function buildCore(settings: Settings, db: Database, log: Logger): Core {
  const metrics = createMetrics();
  const writer = new Writer(db, metrics);
  return {
    settings,
    db,
    writer,
    feed: new Feed(db),
    collector: new Collector({ writer, metrics, log }, [retireDue, ...purgePasses(settings)]),
    keyring: new Keyring(db, settings.adminKey),
    quotas: new Quotas(settings),
    vault: new Vault(settings.secretKey, settings.previousSecretKey),
    metrics,
    log,
  };
}

/** A commit wakes this replica's watchers and GC directly, and other replicas' by a hint. */
function connectWakeUps({ db, writer, feed, keyring, log }: Core, link: Link, gc: GcLoop): void {
  writer.on("commit", (tx) => {
    const { workspaceId, head, headAtStart, now } = tx;
    if (head.position > headAtStart.position) {
      feed.committed(tx);
      link.hint("events", workspaceId);
    }
    if (head.dueAt < headAtStart.dueAt) {
      gc.wakeWithin(head.dueAt.getTime() - now.getTime());
      link.hint("due", workspaceId);
    }
  });
  keyring.on("change", (workspaceId) => link.hint("keys", workspaceId));
  link.on("hint", (topic, workspaceId) => {
    if (topic === "keys") void keyring.review();
    if (topic === "events") feed.hinted(workspaceId);
    if (topic === "due") gc.wakeWithin(0);
  });
  link.on("unreachable", (cause) => {
    log.error({ err: cause }, "the database cannot be reached");
    db.setReachable(false);
    feed.interrupt(cause);
  });
  link.on("reachable", () => {
    log.info("the database is back");
    db.setReachable(true);
    gc.wakeWithin(0);
  });
}
