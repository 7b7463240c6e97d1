import { isDeepStrictEqual } from "node:util";
import type * as api from "../../gen/lapse/v1/source.js";
import type { Caller, Core } from "../core.js";
import type { Connection } from "../db/connection.js";
import { alreadyExists, invalid, LapseError, notFound, quote } from "../errors.js";
import { name, required, requiredText, text, textMap } from "../input/fields.js";
import { Page } from "../input/paging.js";
import { LIMITS } from "../rules/limits.js";
import type { Transaction } from "../writes/transaction.js";
import { BUILT_IN_SOURCE, builtInSource, notBuiltIn } from "./built-in.js";
import * as queries from "./queries.js";

const GENERIC = "generic";
const FORGET_SET = 5000;

export const sourceNotFound = (id: string): LapseError =>
  notFound("source", id, "create it, or list the sources to check the id");

export async function createSource(
  { writer, vault }: Core,
  { workspaceId }: Caller,
  request: api.CreateSourceRequest,
): Promise<api.CreateSourceResponse> {
  const wanted = readSource(required("source", request.source));
  for (;;) {
    const row = await writer.write(workspaceId, async (tx) => {
      const [existing] = await tx.run(queries.selectSource, { id: wanted.id });
      if (existing) {
        const opened = { ...existing, webhookSecret: vault.open(workspaceId, existing.webhookSecret) };
        if (isDeepStrictEqual(opened, { ...wanted, createdAt: existing.createdAt })) return existing;
        throw alreadyExists("source", wanted.id, "delete it first, or choose another id");
      }
      if (!(await forgetEarlierSource(tx, wanted.id))) return undefined;
      const created = { ...wanted, webhookSecret: vault.seal(workspaceId, wanted.webhookSecret), createdAt: tx.now };
      tx.queue(queries.insertSources, created);
      return created;
    });
    if (row) return { source: toSource(row) };
  }
}

export async function getSource(
  { db }: Core,
  { workspaceId }: Caller,
  request: api.GetSourceRequest,
): Promise<api.GetSourceResponse> {
  if (request.id === BUILT_IN_SOURCE) return { source: builtInSource };
  return { source: toSource(await findSource(db, workspaceId, requiredText("id", request.id))) };
}

export async function listSources(
  { db }: Core,
  { workspaceId }: Caller,
  request: api.ListSourcesRequest,
): Promise<api.ListSourcesResponse> {
  const page = new Page(request, ["sources", workspaceId]);
  const found = await db.run(queries.pageSources, { workspaceId, after: page.after[0] ?? "", limit: page.size + 1 });
  const { rows, nextPageToken } = page.cut(found.map(toSource), (source) => [source.id]);
  return { sources: rows, nextPageToken };
}

/** Its resources and signals are left to expire, unless its id is used again. */
export async function deleteSource(
  { writer }: Core,
  { workspaceId }: Caller,
  request: api.DeleteSourceRequest,
): Promise<api.DeleteSourceResponse> {
  const id = notBuiltIn("id", requiredText("id", request.id));
  await writer.write(workspaceId, async (tx) => {
    const [, [live]] = await Promise.all([
      findSource(tx, workspaceId, id),
      tx.run(queries.selectOneLiveSubscription, { id }),
    ]);
    if (live) {
      const message = `source ${quote(id)} has live subscriptions, such as ${quote(live.id)}; retire them first`;
      throw new LapseError("FAILED_PRECONDITION", "SOURCE_IN_USE", message);
    }
    tx.send(queries.removeSource, { id });
  });
  return {};
}

export async function findSource(db: Connection, workspaceId: string, id: string): Promise<queries.SourceRow> {
  const [row] = await db.run(queries.selectSource, { workspaceId, id });
  if (!row) throw sourceNotFound(id);
  return row;
}

/** Those of `ids` that can be subscribed to. */
export async function existingSources(tx: Transaction, ids: string[]): Promise<Set<string>> {
  return new Set([BUILT_IN_SOURCE, ...(await tx.run(queries.selectSourceIds, { ids })).map(({ id }) => id)]);
}

/** A new source must not inherit from a deleted one with the same id. True once nothing is left. */
async function forgetEarlierSource(tx: Transaction, id: string): Promise<boolean> {
  const [forgotten] = await tx.run(queries.forgetSource, { id, limit: FORGET_SET });
  return (forgotten?.count ?? 0) < FORGET_SET;
}

function readSource(source: api.Source): Omit<queries.SourceRow, "createdAt"> {
  const id = notBuiltIn("source.id", name("source.id", source.id));
  const kind = source.kind || GENERIC;
  if (kind !== GENERIC) throw invalid("source.kind", `${quote(kind)} is not known; use "${GENERIC}"`);
  return {
    id,
    kind,
    config: textMap("source.config", source.config, LIMITS.configValueBytes),
    webhookSecret: text("source.webhook_secret", source.webhookSecret, LIMITS.secretBytes),
  };
}

const toSource = ({ id, kind, config, createdAt }: queries.SourceRow): api.Source => ({
  id,
  kind,
  config,
  webhookSecret: "",
  capabilities: { lifecycleSignals: true, refForms: [] },
  createdAt,
});
