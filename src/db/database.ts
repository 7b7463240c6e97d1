import type pg from "pg";
import { batching } from "./batch.js";
import {
  type Connection,
  databaseUnavailable,
  runStatement,
  type Send,
  type Sql,
  translateError,
} from "./connection.js";
import { Pool } from "./pool.js";
import type { Params, Statement } from "./statement.js";
import type { Topology } from "./topology.js";

// Settings are local to the transaction, which also works behind a pooler.
// - The time-outs bound how long a frozen replica can hold a workspace's lock, also while it is being sent rows.
// - Every statement is written for an index, so its plan can be reused whatever its parameters.
const SETTINGS = {
  idle_in_transaction_session_timeout: "5s",
  tcp_user_timeout: "5s",
  lock_timeout: "15s",
  plan_cache_mode: "force_generic_plan",
  enable_seqscan: "off",
  enable_bitmapscan: "off",
  jit: "off",
};

const BEGIN = { name: "begin", text: "begin isolation level read committed" };
const COMMIT = { name: "commit", text: "commit" };

const setConfigs = Object.entries(SETTINGS).map(([name, value]) => `set_config('${name}', '${value}', true)`);
const CONFIGURE: Sql[] = [{ name: "configure", text: `select ${setConfigs.join(", ")}` }];

// Citus must see the workspace to choose its shard, and the worker that holds the lock needs the settings too.
// It passes on only SET statements.
const CONFIGURE_SHARDED: Sql[] = Object.entries({
  "citus.propagate_set_commands": "local",
  ...SETTINGS,
  plan_cache_mode: "force_custom_plan",
}).map(([name, value]) => ({ text: `set local ${name} = '${value}'` }));

// A plan made for a tiny table can be ruinous once the table has grown, which takes only seconds.
// Once many rows have been written, it takes more to change the picture.
const REPLAN_AFTER = { rows: 500, shareOfWritten: 0.25, maxRows: 20_000, ms: 10_000 };

/** Runs queries and transactions. Faults that may pass surface as UNAVAILABLE. */
export class Database implements Connection {
  private readonly pool: Pool;
  private readonly inUse = new Set<pg.PoolClient>();
  private readonly plannedAt = new WeakMap<pg.PoolClient, { rows: number; ms: number }>();
  private rowsWritten = 0;
  private reachable = true;

  private readonly sendAlone: Send = (sql, values) => this.withClient({ prepare: false }, (send) => send(sql, values));

  constructor(
    connectionString: string,
    poolSize: number,
    readonly topology: Topology = { pooled: false, sharded: false },
  ) {
    this.pool = new Pool(connectionString, poolSize);
  }

  async run<Row>(statement: Statement<Row>, params: Params = {}): Promise<Row[]> {
    return await runStatement(this.sendAlone, statement, params);
  }

  /**
   * Statements are pipelined, so `work` need not wait for those whose rows it does not want: the
   * transaction commits only if all of them succeeded.
   */
  transaction<T>(work: (send: Send) => Promise<T>): Promise<T> {
    // Behind a pooler, the next transaction may get a connection that has prepared nothing.
    return this.withClient({ prepare: !this.topology.pooled }, async (sendNow, client) => {
      let firstFailure: unknown;
      const send: Send = (sql, values) => {
        const outcome = sendNow(sql, values);
        outcome.then(
          ({ inserted }) => {
            this.rowsWritten += inserted;
          },
          (error) => {
            firstFailure ??= error;
          },
        );
        return outcome;
      };
      for (const sql of [BEGIN, ...(this.topology.sharded ? CONFIGURE_SHARDED : CONFIGURE)]) void send(sql);
      if (!this.topology.sharded && this.plansAreStale(client)) void send({ text: "discard plans" });
      try {
        const result = await work(send);
        await send(COMMIT);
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

  private async withClient<T>(
    how: { prepare: boolean },
    work: (send: Send, client: pg.PoolClient) => Promise<T>,
  ): Promise<T> {
    if (!this.reachable) throw databaseUnavailable();
    const client = await this.pool.take().catch((error) => {
      throw databaseUnavailable(error);
    });
    let suspect = false;
    this.inUse.add(client);
    const send = batching(client, how);
    const failed = (error: unknown): never => {
      suspect = true;
      throw translateError(error);
    };
    try {
      return await work((sql, values) => send(sql, values).catch(failed), client);
    } finally {
      this.inUse.delete(client);
      client.release(suspect);
    }
  }
}
