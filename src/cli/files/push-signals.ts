import { LifecycleSignal } from "../../../gen/lapse/v1/lifecycle_signal.js";
import { ClientError, type LapseClient, SignalOutcome, Status } from "../../client/index.js";
import { word } from "../output.js";
import { contentIds } from "./content-ids.js";
import { type Answer, type LoadOptions, load, rejection } from "./load.js";
import { patiently } from "./patiently.js";
import { BadRecord, type Fields, Shape } from "./shape.js";
import { flag, list, object, text, time } from "./values.js";

export const SIGNAL_FIELDS: Fields = {
  id: [text],
  sourceId: [text, "source"],
  ref: [text],
  terminal: [flag],
  state: [text],
  result: [text],
  type: [text],
  occurredAt: [time],
  payload: [object],
  allowedPrincipals: [list, "allow"],
};

const SIGNALS = new Shape("signals", SIGNAL_FIELDS);

interface Addressed {
  sourceId: string;
  signal: LifecycleSignal;
}

export function pushSignals(client: LapseClient, path: string, options: LoadOptions): Promise<void> {
  const idOf = contentIds([options.batch ?? ""]);
  return load<Addressed>(path, options, {
    shape: SIGNALS,
    outcomes: ["accepted", "duplicate", "superseded"],
    read(value) {
      const { sourceId = options.source, ...given }: Partial<LifecycleSignal> & { sourceId?: string } =
        SIGNALS.read(value);
      if (!sourceId) throw new BadRecord("source_id is required; add it, or give --source");
      if (Object.keys(given).length === 0) throw new BadRecord("it is empty; give at least a ref or a type");
      const signal = LifecycleSignal.fromPartial(given);
      signal.id ||= idOf([sourceId, LifecycleSignal.toJSON(signal)]);
      return { item: { sourceId, signal }, bytes: LifecycleSignal.encode(signal).finish().length };
    },
    async send(items) {
      // Order matters only within a source.
      const answers = new Map<Addressed, Answer | undefined>();
      for (const sourceId of new Set(items.map((item) => item.sourceId))) {
        const own = items.filter((item) => item.sourceId === sourceId);
        const signals = own.map(({ signal }) => signal);
        const results = await publish(client, sourceId, signals, options.dryRun).catch((error) => {
          // A fault in --source would repeat on every line.
          if (sourceId === options.source || !concernsSource(error)) throw error;
          return own.map(() => rejection(error.details));
        });
        for (const [index, item] of own.entries()) answers.set(item, results[index]);
      }
      return items.map((item) => answers.get(item) as Answer);
    },
  });
}

const concernsSource = (error: unknown): error is ClientError =>
  error instanceof ClientError &&
  [Status.NOT_FOUND, Status.INVALID_ARGUMENT, Status.PERMISSION_DENIED].includes(error.code);

async function publish(
  client: LapseClient,
  sourceId: string,
  signals: LifecycleSignal[],
  validateOnly = false,
): Promise<Answer[]> {
  const { results } = await patiently(() => client.signals.publishSignals({ sourceId, signals, validateOnly }));
  return results.map(({ outcome, error }) => ({ outcome: word(SignalOutcome, outcome), error }));
}
