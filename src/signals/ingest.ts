import { SignalOutcome, type SignalResult } from "../../gen/lapse/v1/lifecycle_signal.js";
import { LapseError, orRefusal } from "../errors.js";
import { LIMITS } from "../rules/limits.js";
import { sameTime } from "../rules/plan.js";
import { applyReport } from "../rules/resource-state.js";
import { selectSourceIds } from "../sources/queries.js";
import { sourceNotFound } from "../sources/sources.js";
import type { Transaction } from "../writes/transaction.js";
import type { WriteGroup } from "../writes/writer.js";
import { type CheckedSignal, checkNotAhead } from "./check.js";
import { insertSignals, type ResourceRow, saveResources, selectResources, selectSeenIds } from "./queries.js";
import { type ResourceChange, readTrackers, replanTrackers } from "./replan.js";

export interface SignalBatch {
  sourceId: string;
  signals: (CheckedSignal | LapseError)[];
  actor: string;
  traceparent: string;
  weight: number;
}

/** A result for each signal, or the refusal of the whole batch. */
export type BatchAnswer = SignalResult[] | LapseError;

export const rejected = (error: LapseError): SignalResult => ({
  outcome: SignalOutcome.REJECTED,
  error: error.message,
});

export const ingestion: WriteGroup<SignalBatch[], BatchAnswer[]> = {
  maxWeight: LIMITS.itemsPerRequest,
  weigh: (batches) => batches.reduce((sum, { weight }) => sum + weight, 0),
  async write(tx, sets) {
    const answers: BatchAnswer[] = [];
    for (const run of runsOfOneSource(sets.flat())) answers.push(...(await ingest(tx, run)));
    return sets.map((batches) => answers.splice(0, batches.length));
  },
};

interface Run {
  sourceId: string;
  batches: SignalBatch[];
}

function runsOfOneSource(batches: SignalBatch[]): Run[] {
  const runs: Run[] = [];
  for (const batch of batches) {
    const last = runs.at(-1);
    if (last?.sourceId === batch.sourceId) last.batches.push(batch);
    else runs.push({ sourceId: batch.sourceId, batches: [batch] });
  }
  return runs;
}

/** Reads all that the signals touch in one round trip, then plays them one at a time in memory. */
async function ingest(tx: Transaction, { sourceId, batches }: Run): Promise<BatchAnswer[]> {
  const ids = new Set<string>();
  const refs = new Set<string>();
  for (const signal of batches.flatMap(({ signals }) => signals)) {
    if (signal instanceof LapseError) continue;
    if (signal.id) ids.add(signal.id);
    if (signal.terminal !== undefined) refs.add(signal.ref);
  }
  const [[source], seen, resources, trackers] = await Promise.all([
    tx.run(selectSourceIds, { ids: [sourceId] }),
    ids.size > 0 ? tx.run(selectSeenIds, { sourceId, ids: [...ids] }) : [],
    refs.size > 0 ? tx.run(selectResources, { sourceId, refs: [...refs] }) : [],
    refs.size > 0 ? readTrackers(tx, sourceId, [...refs]) : [],
  ]);
  if (!source) return batches.map(() => sourceNotFound(sourceId));

  const state: SourceState = {
    seenIds: new Set(seen.map(({ id }) => id)),
    resources: new Map(resources.map((resource) => [resource.ref, resource])),
    changes: [],
  };
  const answers = batches.map((batch) =>
    batch.signals.map((signal) => {
      const outcome = signal instanceof LapseError ? signal : orRefusal(() => play(tx, state, batch, signal));
      return outcome instanceof LapseError ? rejected(outcome) : { outcome, error: "" };
    }),
  );
  await replanTrackers(tx, sourceId, state.changes, trackers);
  return answers;
}

interface SourceState {
  seenIds: Set<string | null>;
  resources: Map<string, ResourceRow>;
  changes: ResourceChange[];
}

function play(tx: Transaction, known: SourceState, batch: SignalBatch, signal: CheckedSignal): SignalOutcome {
  const { sourceId, actor } = batch;
  const { id, ref, type, terminal, state, result, occurredAt } = signal;
  checkNotAhead(signal, tx.now);
  if (known.seenIds.has(id)) return SignalOutcome.DUPLICATE;
  if (id) known.seenIds.add(id);
  tx.queue(insertSignals, {
    sequence: ++tx.head.signalSequence,
    sourceId,
    id: id || null,
    ref,
    type,
    terminal: terminal ?? null,
    state,
    result,
    occurredAt: occurredAt ?? tx.now,
    receivedAt: tx.now,
    payload: signal.payloadJson,
  });
  if (terminal === undefined) return SignalOutcome.ACCEPTED;

  const current = known.resources.get(ref);
  const { next, superseded } = applyReport(current, { terminal, state, result, occurredAt }, tx.now);
  // The signal that first ended it stays the cause of a retirement, however often the end is repeated.
  const keepsCause = current && !current.terminalAt === !next.terminalAt;
  const { signalId, traceparent } = keepsCause ? current : { signalId: id, traceparent: batch.traceparent };
  const resource = { ...next, sourceId, ref, signalId, traceparent, neededAt: tx.now };
  known.resources.set(ref, resource);
  tx.queue(saveResources, resource);
  if (!sameTime(current?.terminalAt, resource.terminalAt)) known.changes.push({ resource, actor });
  return superseded ? SignalOutcome.SUPERSEDED : SignalOutcome.ACCEPTED;
}
