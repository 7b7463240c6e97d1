import { Wakeup } from "../async/wakeup.js";
import type { Core } from "../core.js";
import { backoffMs } from "../rules/backoff.js";
import type { Collector } from "./collector.js";
import { selectNextWorkspaces, selectWorkspaceIds } from "./queries.js";

// Finds due times whose hint was lost.
const POLL_EVERY_MS = 5000;
const RETRY = { firstMs: 200, maxMs: 10_000 };

interface Setback {
  failures: number;
  /** On the monotonic clock, like every time that this loop keeps. */
  retryAt: number;
}

/** Sleeps until a workspace is due, then gives each due workspace one visit a round, so none starves another. */
export class GcLoop {
  private readonly stopping = new AbortController();
  private readonly wakeup = new Wakeup();
  private readonly setbacks = new Map<string, Setback>();
  /** Workspaces whose stored due time may rest on other retention settings. */
  private unvisited: string[] | undefined;
  private wakeAt = 0;
  private overdueSince: number | undefined;
  private running: Promise<void> | undefined;

  constructor(
    private readonly core: Pick<Core, "db" | "metrics" | "log">,
    private readonly collector: Collector,
  ) {
    core.metrics.gcLag.observe(() => (this.overdueSince ? (performance.now() - this.overdueSince) / 1000 : 0));
  }

  start(): void {
    this.running = this.run();
  }

  async stop(): Promise<void> {
    this.stopping.abort();
    await this.running;
  }

  /** Makes sure that it looks again within this time. */
  wakeWithin(ms: number): void {
    if (performance.now() + ms >= this.wakeAt) return;
    this.wakeAt = performance.now() + ms;
    this.wakeup.wake();
  }

  private async run(): Promise<void> {
    const { signal } = this.stopping;
    let failures = 0;
    while (!signal.aborted) {
      if (performance.now() < this.wakeAt) {
        const ms = Math.ceil(this.wakeAt - performance.now());
        this.core.log.debug({ ms }, "GC sleeps");
        await this.wakeup.wait({ ms, signal });
        continue;
      }
      this.wakeAt = performance.now() + POLL_EVERY_MS;
      try {
        await this.round();
        failures = 0;
      } catch (error) {
        this.failed(error);
        this.wakeWithin(backoffMs(RETRY, ++failures));
      }
    }
  }

  private async round(): Promise<void> {
    const { db } = this.core;
    this.unvisited ??= (await db.run(selectWorkspaceIds)).map(({ workspaceId }) => workspaceId);
    const next = await db.run(selectNextWorkspaces);
    const due: string[] = [];
    this.overdueSince = undefined;
    for (const { workspaceId, dueAt, now } of next) {
      const inMs = dueAt.getTime() - now.getTime();
      if (inMs > 0) this.wakeWithin(inMs);
      else due.push(workspaceId);
      // A workspace that has never been visited is due since the epoch, which is no lag.
      if (inMs <= 0 && dueAt.getTime() > 0) this.overdueSince ??= performance.now() + inMs;
    }
    for (const workspaceId of new Set([...due, ...this.unvisited.splice(0, 1)])) {
      if (!this.stopping.signal.aborted) await this.visit(workspaceId);
    }
  }

  private async visit(workspaceId: string): Promise<void> {
    const setback = this.setbacks.get(workspaceId);
    if (setback && setback.retryAt > performance.now()) return this.wakeWithin(setback.retryAt - performance.now());

    const visit = await this.collector.visit(workspaceId).catch((error) => this.failed(error));
    // A pass that keeps failing is retried at once only while the others still get work done.
    if (visit && (visit.failures.length === 0 || [...visit.counts.values()].some(Boolean))) {
      this.setbacks.delete(workspaceId);
      return this.wakeWithin(0);
    }
    const failures = (setback?.failures ?? 0) + 1;
    this.setbacks.set(workspaceId, { failures, retryAt: performance.now() + backoffMs(RETRY, failures) });
    this.wakeWithin(0);
  }

  private failed(error: unknown): undefined {
    if (this.stopping.signal.aborted) return;
    this.core.metrics.gcFailures.add(1, { pass: "schedule" });
    this.core.log.error({ err: error, pass: "schedule" }, "GC pass failed; it will be retried");
  }
}
