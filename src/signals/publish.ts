import { setImmediate } from "node:timers/promises";
import type * as api from "../../gen/lapse/v1/lifecycle_signal.js";
import { SignalOutcome } from "../../gen/lapse/v1/lifecycle_signal.js";
import { checkSource } from "../access/scope.js";
import { readAhead } from "../async/read-ahead.js";
import type { Caller, Core } from "../core.js";
import { asRefusal, LapseError, orRefusal, overLimit } from "../errors.js";
import { requiredText } from "../input/fields.js";
import { LIMITS } from "../rules/limits.js";
import { notBuiltIn } from "../sources/built-in.js";
import { activeTraceparent, inSpan } from "../telemetry/tracing.js";
import { checkSignal, type IncomingSignal } from "./check.js";
import { type BatchAnswer, ingestion, rejected, type SignalBatch } from "./ingest.js";
import { rehearse } from "./rehearse.js";

/** A request as it is decoded: a signal that could not be read is there as its refusal. */
export type WithSignals<Request> = Omit<Request, "signals"> & {
  signals: (IncomingSignal | LapseError)[];
  bytes: number;
};

type SignalRequest = WithSignals<{ sourceId: string; validateOnly?: boolean }>;

// Past this size a request can take long to decode, so other calls get a turn between its signals.
const LARGE_REQUEST_BYTES = 256 * 1024;

export async function publishSignals(
  core: Core,
  caller: Caller,
  request: SignalRequest,
): Promise<api.PublishSignalsResponse> {
  if (request.validateOnly) {
    const batch = await toBatch(request, caller, "");
    return { results: await core.writer.write(caller.workspaceId, (tx) => rehearse(tx, batch)) };
  }
  const [answer] = (await take(core, caller, [request])) as [BatchAnswer];
  if (answer instanceof LapseError) throw answer;
  return { results: answer };
}

/** Requests that arrive while one commits go in together. One set at a time keeps the stream's order. */
export async function* pushSignals(
  core: Core,
  caller: Caller,
  requests: AsyncIterable<SignalRequest>,
): AsyncGenerator<api.PushSignalsResponse> {
  for await (const arrived of readAhead(requests, ingestion.maxWeight, weigh)) {
    const answers = await take(core, caller, arrived);
    for (const [index, answer] of answers.entries()) {
      const { signals } = arrived[index] as SignalRequest;
      yield { results: answer instanceof LapseError ? signals.map(() => rejected(answer)) : answer };
    }
  }
}

/** In signals, with large requests counting for more, so that a set is bounded in bytes too. */
const weigh = ({ signals, bytes }: SignalRequest): number =>
  Math.max(1, signals.length, (bytes / LIMITS.messageBytes) * LIMITS.itemsPerRequest);

function take({ writer, metrics }: Core, caller: Caller, requests: SignalRequest[]): Promise<BatchAnswer[]> {
  return inSpan("lapse.signals.ingest", async (span) => {
    const traceparent = activeTraceparent();
    const checked: (SignalBatch | LapseError)[] = [];
    for (const request of requests) checked.push(await toBatch(request, caller, traceparent).catch(asRefusal));
    const batches = checked.filter((batch): batch is SignalBatch => !(batch instanceof LapseError));
    const written = batches.length > 0 ? await writer.writeTogether(caller.workspaceId, ingestion, batches) : [];
    // Watchers wait for what the signals did, so they are told before the sender is.
    await setImmediate();
    let next = 0;
    const answers = checked.map((batch) => (batch instanceof LapseError ? batch : (written[next++] as BatchAnswer)));

    for (const [outcome, count] of countOutcomes(requests, answers)) {
      const label = SignalOutcome[outcome].toLowerCase();
      metrics.signals.add(count, { outcome: label });
      span.setAttribute(`lapse.signals.${label}`, count);
    }
    return answers;
  });
}

async function toBatch(request: SignalRequest, caller: Caller, traceparent: string): Promise<SignalBatch> {
  const count = request.signals.length;
  if (count > LIMITS.itemsPerRequest)
    throw overLimit("signals", `has ${count} items; the limit is ${LIMITS.itemsPerRequest}`);
  const sourceId = checkSource(caller, notBuiltIn("source_id", requiredText("source_id", request.sourceId)));
  const signals: SignalBatch["signals"] = [];
  for (const signal of request.signals) {
    if (request.bytes > LARGE_REQUEST_BYTES) await setImmediate();
    signals.push(signal instanceof LapseError ? signal : orRefusal(() => checkSignal(signal)));
  }
  return { sourceId, signals, actor: caller.actor, traceparent, weight: weigh(request) };
}

function countOutcomes(requests: SignalRequest[], answers: BatchAnswer[]): Map<SignalOutcome, number> {
  const counts = new Map<SignalOutcome, number>();
  const add = (outcome: SignalOutcome, count: number) => counts.set(outcome, (counts.get(outcome) ?? 0) + count);
  for (const [index, answer] of answers.entries()) {
    if (answer instanceof LapseError) add(SignalOutcome.REJECTED, requests[index]?.signals.length ?? 0);
    else for (const { outcome } of answer) add(outcome, 1);
  }
  return counts;
}
