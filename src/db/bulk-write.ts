import { type SQL, sql } from "drizzle-orm";
import type { PgColumn, PgTable } from "drizzle-orm/pg-core";
import { columnsOf, type Params, param, type RowOf, type Statement, statement } from "./statement.js";

/** One statement that writes any number of rows, passed as an array for each column. */
export interface BulkWrite<Row> {
  statement: Statement;
  toParams(rows: Row[]): Params;
  /** Of queued rows with the same key, only the last is written. */
  keyOf?(row: Row): string;
  /** Is sent after the others, because it changes or removes what they may have just written. */
  last?: boolean;
}

interface BulkInsertOptions<Row> extends Pick<BulkWrite<Row>, "keyOf" | "last"> {
  /** The key, less the workspace, of rows that are replaced if they exist. */
  replaceOn?: PgColumn[];
  /** Another change to make in the same statement. It can use each column's array as a parameter. */
  alongWith?: SQL;
}

export function bulkInsert<T extends PgTable>(
  name: string,
  table: T,
  { replaceOn, alongWith, ...queueing }: BulkInsertOptions<RowOf<T>> = {},
): BulkWrite<RowOf<T>> {
  const columns = Object.entries(columnsOf(table) as Record<string, PgColumn>);
  const all = columns.map(([, column]) => column);
  const arrays = columns.map(([field, column]) => sql`unnest(${param(field)}::${sql.raw(arrayType(column))})`);
  // In the select list the arrays are read in step; in FROM each would first be copied to a store.
  const insert = sql`insert into ${table} (workspace_id, ${names(all)})
    select ${param("workspaceId")}, ${sql.join(arrays, sql`, `)}`;
  if (replaceOn) {
    const changing = all.filter((column) => !replaceOn.includes(column));
    insert.append(sql` on conflict (workspace_id, ${names(replaceOn)})
      do update set (${names(changing)}) = row(${names(changing, "excluded.")})`);
  }
  const encoders = columns.map(([field, column]) => [field, elementEncoder(column)] as const);
  return {
    ...queueing,
    statement: statement(name, alongWith ? sql`with along as (${alongWith}) ${insert}` : insert),
    toParams: (rows) =>
      Object.fromEntries(encoders.map(([field, encode]) => [field, arrayLiteral(rows as Params[], field, encode)])),
  };
}

/** A statement over a set of texts, which it gets as the parameter `keys`. */
export const bulkKeyed = (name: string, source: SQL): BulkWrite<string> => ({
  statement: statement(name, source),
  toParams: (keys) => ({ keys }),
  keyOf: (key) => key,
  last: true,
});

const names = (columns: PgColumn[], prefix = ""): SQL =>
  sql.raw(columns.map((column) => `${prefix}"${column.name}"`).join(", "));

const arrayType = (column: PgColumn): string => `${column.getSQLType().replace(/ COLLATE .*/, "")}[]`;

type Encode = (value: never) => string;

const quoted = (text: string): string => `"${/["\\]/.test(text) ? text.replace(/["\\]/g, "\\$&") : text}"`;

function elementEncoder(column: PgColumn): Encode {
  const type = column.getSQLType();
  if (type === "jsonb") return (value: unknown) => quoted(JSON.stringify(value));
  if (type.startsWith("text")) return quoted;
  return type.startsWith("timestamp") ? (date: Date) => date.toISOString() : String;
}

/** Rows that are written together repeat most of their values, so a run of one value is encoded once. */
function arrayLiteral(rows: Params[], field: string, encode: Encode): string {
  let [literal, text] = ["", "null"];
  let last: unknown = null;
  for (const row of rows) {
    const value = row[field] ?? null;
    if (value !== last) text = value === null ? "null" : encode(value as never);
    last = value;
    literal += literal ? `,${text}` : text;
  }
  return `{${literal}}`;
}
