import { endedEarly, type StreamScope } from "./retry.js";

/** Yields each item once, in the log's order, across broken connections and restarts of the server. */
export interface Watch<Item> extends AsyncIterable<Item> {
  /** Just after the last item that was yielded. Store it to resume in another process. */
  readonly cursor: string;
  /** Ends the iteration. */
  close(): void;
}

type Open<Response> = (from: { cursor?: string; fromStart?: boolean }, signal: AbortSignal) => AsyncIterable<Response>;

export async function startWatch<Response extends { cursor: string }, Item extends { cursor: string }>(
  scope: StreamScope,
  open: Open<Response>,
  itemsOf: (response: Response) => Item[],
): Promise<Watch<Item>> {
  const { signal } = scope;
  let responses = open({}, signal)[Symbol.asyncIterator]();
  const receive = async (): Promise<Response> => {
    const next = await responses.next();
    if (next.done) throw endedEarly();
    return next.value;
  };

  // The first response has no items: it only says where the watch starts.
  let { cursor } = await receive().catch((error) => {
    scope.close();
    throw error;
  });

  async function* items(): AsyncGenerator<Item> {
    try {
      while (!signal.aborted) {
        const response = await receive().catch((error) => scope.recoverFrom(error));
        if (signal.aborted) return;
        if (!response) {
          responses = open({ cursor, fromStart: false }, signal)[Symbol.asyncIterator]();
          continue;
        }
        scope.succeeded();
        for (const item of itemsOf(response)) {
          cursor = item.cursor;
          yield item;
          if (signal.aborted) return;
        }
        cursor = response.cursor;
      }
    } finally {
      scope.close();
    }
  }

  const iterator = items();
  return {
    get cursor() {
      return cursor;
    },
    close: () => scope.close(),
    [Symbol.asyncIterator]: () => iterator,
  };
}
