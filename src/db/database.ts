import pg from "pg";
import {
  type Connection,
  clientConfig,
  databaseUnavailable,
  runStatement,
  type Send,
  translateError,
} from "./connection.js";
import type { Params, Statement } from "./statement.js";
import type { Topology } from "./topology.js";

// Settings are local to the transaction, which also works behind a pooler.
// - The time-outs bound how long a frozen replica can hold a workspace's lock, also while it is being sent rows.
// - Every statement is written for an index, so its plan can be reused whatever its parameters.
const BEGIN = `begin isolation level read committed;
  set local idle_in_transaction_session_timeout = '5s';
  set local tcp_user_timeout = '5s';
  set local lock_timeout = '15s';
  set local plan_cache_mode = force_generic_plan;
  set local enable_seqscan = off;
  set local enable_bitmapscan = off;
  set local jit = off`;

// Citus must see the workspace to choose its shard, and the worker that holds the lock needs the settings too.
// It passes on the whole text that a setting came in, so they are sent one by one.
const BEGIN_SHARDED = BEGIN.replace("force_generic_plan", "force_custom_plan")
  .split(";")
  .toSpliced(1, 0, "set local citus.propagate_set_commands = 'local'");

// A plan made for a tiny table can be ruinous once the table has grown, which takes only seconds.
// Once many rows have been written, it takes more to change the picture.
const REPLAN_AFTER = { rows: 500, shareOfWritten: 0.25, maxRows: 20_000, ms: 10_000 };

/** The connection pool. Faults that may pass surface as UNAVAILABLE. */
export class Database implements Connection {
  private readonly pool: pg.Pool;
  private readonly inUse = new Set<pg.PoolClient>();
  private readonly plannedAt = new WeakMap<pg.PoolClient, { rows: number; ms: number }>();
  private rowsWritten = 0;
  private reachable = true;

  private readonly send: Send = (config, values) => this.withClient((send) => send(config, values));

  constructor(
    connectionString: string,
    poolSize: number,
    private readonly topology: Topology = { pooled: false, sharded: false },
  ) {
    this.pool = new pg.Pool({
      ...clientConfig(connectionString),
      max: poolSize,
      idleTimeoutMillis: 300_000,
      pipeline: true,
    });
    // A broken connection fails its queries and leaves the pool; unheard, its event would end the process.
    this.pool.on("error", () => {});
    this.pool.on("connect", (client) => client.on("error", () => {}));
  }

  run<Row>(statement: Statement<Row>, params: Params = {}): Promise<Row[]> {
    return runStatement(this.send, statement, params, { prepare: false });
  }

  /**
   * Statements are pipelined, so `work` need not wait for those whose rows it does not want: the
   * transaction commits only if all of them succeeded.
   */
  transaction<T>(work: (send: Send) => Promise<T>): Promise<T> {
    return this.withClient(async (sendNow, client) => {
      let firstFailure: unknown;
      const send: Send = (config, values) => {
        // Behind a pooler, the next transaction may get a connection that does not know the name.
        const result = sendNow(this.topology.pooled ? { ...config, name: undefined } : config, values);
        result.then(
          ({ command, rowCount }) => {
            if (command === "INSERT") this.rowsWritten += rowCount ?? 0;
          },
          (error) => {
            firstFailure ??= error;
          },
        );
        return result;
      };
      if (this.topology.sharded) for (const text of BEGIN_SHARDED) void send({ text });
      else void send({ text: this.plansAreStale(client) ? `${BEGIN}; discard plans` : BEGIN });
      try {
        const result = await work(send);
        await send({ text: "commit" });
        if (firstFailure) throw firstFailure;
        return result;
      } catch (error) {
        await send({ text: "rollback" }).catch(() => {});
        throw firstFailure ?? error;
      }
    });
  }

  /** While it is unreachable, calls fail at once, and those that hang on a silent connection are cut off. */
  setReachable(reachable: boolean): void {
    this.reachable = reachable;
    if (!reachable) for (const client of this.inUse) client.connection.stream.destroy();
  }

  async close(): Promise<void> {
    this.setReachable(false);
    await this.pool.end();
  }

  private plansAreStale(client: pg.PoolClient): boolean {
    const now = { rows: this.rowsWritten, ms: performance.now() };
    const then = this.plannedAt.get(client);
    const rows = Math.min(
      REPLAN_AFTER.maxRows,
      Math.max(REPLAN_AFTER.rows, (then?.rows ?? 0) * REPLAN_AFTER.shareOfWritten),
    );
    if (then && now.rows - then.rows < rows && now.ms - then.ms < REPLAN_AFTER.ms) return false;
    this.plannedAt.set(client, now);
    return true;
  }

  private async withClient<T>(work: (send: Send, client: pg.PoolClient) => Promise<T>): Promise<T> {
    if (!this.reachable) throw databaseUnavailable();
    const client = await this.pool.connect().catch((error) => {
      throw databaseUnavailable(error);
    });
    let suspect = false;
    this.inUse.add(client);
    try {
      return await work((config, values) => {
        corkForThisTick(client);
        return client.query(config, values).catch((error) => {
          suspect = true;
          throw translateError(error);
        });
      }, client);
    } finally {
      this.inUse.delete(client);
      client.release(suspect);
    }
  }
}

/** Statements sent in one go then leave in one write. */
function corkForThisTick({ connection: { stream } }: pg.PoolClient): void {
  if (stream.writableCorked > 0) return;
  stream.cork();
  process.nextTick(() => stream.uncork());
}
