import { setMaxListeners } from "node:events";
import { context, ROOT_CONTEXT, SpanStatusCode } from "@opentelemetry/api";
import { Delivery } from "../../gen/lapse/v1/inbox.js";
import { pause } from "../async/wakeup.js";
import type { Core } from "../core.js";
import type { Pass } from "../gc/pass.js";
import { addSeconds } from "../rules/plan.js";
import { inSpan } from "../telemetry/tracing.js";
import { earliestTarget, saveTargets, selectReadyTargets } from "./queries.js";
import { type Attempt, describe, LEASE_SECS, nextRound, type Round, succeeded, TIMEOUT_SECS } from "./rounds.js";
import { signedHeaders } from "./signature.js";

const ANSWER_BYTES = 64 * 1024;
const BOTH_SECRETS_SECS = 24 * 3600;
const FINISH_MS = 1000;

/** Posts deliveries. One replica at a time leases a target, and each target has a task of its own, so none delays another. */
export class WebhookSender {
  private readonly tasks = new Set<Promise<void>>();
  private readonly cutOff = new AbortController();
  private stopping = false;

  constructor(private readonly core: Pick<Core, "writer" | "vault" | "outbound" | "log">) {
    setMaxListeners(0, this.cutOff.signal);
  }

  /** The GC finds the targets that are ready, and hands them over. */
  readonly pass: Pass = {
    name: "webhooks",
    earliest: earliestTarget,
    waitMs: 0,
    slackMs: 0,
    run: async (tx) => {
      const ready = await tx.run(selectReadyTargets);
      for (const target of ready) {
        tx.queue(saveTargets, { ...target, busyUntil: addSeconds(tx.now, LEASE_SECS) });
        tx.afterCommit.push(() => this.start(tx.workspaceId, target.id));
      }
      return ready.length;
    },
  };

  /** Posts that do not finish at once are cut off, and count as failed attempts. */
  async stop(): Promise<void> {
    this.stopping = true;
    await Promise.race([Promise.all(this.tasks), pause(FINISH_MS, this.cutOff.signal)]);
    this.cutOff.abort();
    await Promise.all(this.tasks);
  }

  private start(workspaceId: string, targetId: string): void {
    const task = context
      .with(ROOT_CONTEXT, () => this.drain(workspaceId, targetId))
      .catch((err) =>
        this.core.log.error({ err, workspace: workspaceId, targetId }, "webhooks stopped; they will be retried"),
      )
      .finally(() => this.tasks.delete(task));
    this.tasks.add(task);
  }

  private async drain(workspaceId: string, targetId: string): Promise<void> {
    for (let attempts: Attempt[] = []; ; ) {
      const round = await this.core.writer.writeShared(workspaceId, (tx) =>
        nextRound(tx, targetId, attempts, !this.stopping),
      );
      if (!round) return;
      attempts = await Promise.all(round.deliveries.map((delivery) => this.post(workspaceId, round, delivery)));
    }
  }

  private post(workspaceId: string, { target, now }: Round, delivery: Delivery): Promise<Attempt> {
    const { vault, outbound } = this.core;
    const rotating = target.rotatedAt && addSeconds(target.rotatedAt, BOTH_SECRETS_SECS) > now;
    const secrets = [target.secret, ...(rotating ? [target.previousSecret] : [])].map((sealed) =>
      vault.open(workspaceId, sealed),
    );
    const body = bodyOf(delivery);
    return inSpan("lapse.webhook.post", async (span) => {
      const answer = await outbound.post({
        url: target.url,
        headers: signedHeaders(delivery.id, body, secrets),
        body,
        timeoutMs: TIMEOUT_SECS * 1000,
        maxBytes: ANSWER_BYTES,
        signal: this.cutOff.signal,
      });
      span.setAttributes({
        "lapse.workspace": workspaceId,
        "lapse.webhook_target": target.id,
        "lapse.delivery": delivery.id,
      });
      if (!succeeded(answer)) span.setStatus({ code: SpanStatusCode.ERROR, message: describe(answer) });
      return { delivery, answer };
    });
  }
}

/** The same for every attempt. */
function bodyOf({ id, subscriptionId, subscriberId, sourceId, signal, receivedAt }: Delivery): string {
  const data = Delivery.toJSON(
    Delivery.fromPartial({ id, subscriptionId, subscriberId, sourceId, signal, receivedAt }),
  );
  return JSON.stringify({ type: signal?.type || "signal", timestamp: signal?.occurredAt, data });
}
