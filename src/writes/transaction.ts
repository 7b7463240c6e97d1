import type { NodePgDatabase } from "drizzle-orm/node-postgres";
import type { BulkWrite } from "../db/bulk-write.js";
import { type Connection, ormOver, runStatement, type Send } from "../db/connection.js";
import type { Params, Statement } from "../db/statement.js";
import type { LogEvent } from "../event-log/event.js";
import { insertEvents } from "../event-log/queries.js";
import type { Metrics } from "../telemetry/metrics.js";
import { type Head, saveHead } from "./queries.js";

// Past this, watchers read the transaction's events from the database instead.
const MAX_KEPT_EVENTS = 10_000;

/**
 * One write to one workspace. It holds the workspace's lock, so nothing that it reads can change
 * before it commits. Queued rows are sent in sets, before the next read or the commit. Statements get
 * `workspaceId` and `now` as parameters without being given them.
 */
export class Transaction implements Connection {
  /** The workspace's counters as they will be saved. */
  readonly head: Head;
  /** What it has appended to the log, unless that is too much to keep. */
  events: LogEvent[] | undefined = [];
  readonly afterCommit: (() => void)[] = [];

  private readonly queued = new Map<BulkWrite<never>, Map<unknown, unknown>>();
  private lazyOrm: NodePgDatabase | undefined;

  constructor(
    private readonly sendNow: Send,
    readonly workspaceId: string,
    readonly now: Date,
    readonly headAtStart: Readonly<Head>,
    readonly metrics: Metrics,
  ) {
    this.head = { ...headAtStart };
  }

  get orm(): NodePgDatabase {
    this.lazyOrm ??= ormOver((config, values) => {
      this.flush();
      return this.sendNow(config, values);
    });
    return this.lazyOrm;
  }

  run<Row>(statement: Statement<Row>, params: Params = {}): Promise<Row[]> {
    this.flush();
    return this.start(statement, params);
  }

  /** Runs a statement without waiting for it. If it fails, so does the commit. */
  send(statement: Statement, params: Params = {}): void {
    this.run(statement, params).catch(() => {});
  }

  queue<Row>(write: BulkWrite<Row>, row: Row): void {
    let rows = this.queued.get(write);
    if (!rows) {
      rows = new Map();
      this.queued.set(write, rows);
    }
    rows.set(write.keyOf?.(row) ?? rows.size, row);
  }

  /** Appends to the event log. Positions come from the locked head, so their order is commit order. */
  append(draft: Omit<LogEvent, "position" | "occurredAt">): LogEvent {
    const event = { position: ++this.head.position, occurredAt: this.now, ...draft };
    this.head.eventAt = this.now;
    this.queue(insertEvents, event);
    if (this.events?.length === MAX_KEPT_EVENTS) this.events = undefined;
    this.events?.push(event);
    return event;
  }

  /** Makes sure that the GC visits the workspace by then. */
  visitBy(time: Date): void {
    if (time < this.head.dueAt) this.head.dueAt = time;
  }

  /** Sends all that is left to write. */
  finish(): void {
    this.flush();
    const fields = Object.keys(this.head) as (keyof Head)[];
    if (fields.some((field) => this.head[field] !== this.headAtStart[field])) this.send(saveHead, this.head);
  }

  private flush(): void {
    if (this.queued.size === 0) return;
    const writes = [...this.queued].sort(([a], [b]) => Number(a.last ?? false) - Number(b.last ?? false));
    this.queued.clear();
    for (const [write, rows] of writes) {
      this.start(write.statement, write.toParams([...rows.values()] as never[])).catch(() => {});
    }
  }

  private start<Row>({ bind, ...statement }: Statement<Row>, params: Params): Promise<Row[]> {
    // Bound here, so that a missing parameter throws into the caller even if nobody awaits the rows.
    const values = bind({ workspaceId: this.workspaceId, now: this.now, ...params });
    return runStatement(this.sendNow, { ...statement, bind: () => values }, params, { prepare: true });
  }
}
