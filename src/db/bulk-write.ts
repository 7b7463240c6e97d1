import { type SQL, sql } from "drizzle-orm";
import type { PgColumn, PgTable } from "drizzle-orm/pg-core";
import { columnsOf, type Params, param, type RowOf, type Statement, statement } from "./statement.js";

/** One statement that writes any number of rows, passed as an array for each column. An array of one holds for every row. */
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
  const arrays = columns.map(([field, column]) => sql`${param(field)}::${sql.raw(arrayType(column))}`);
  const commas = (parts: SQL[]): SQL => sql.join(parts, sql`, `);
  // In the select list the arrays are read in step; in FROM each would first be copied to a store.
  const rows = commas(arrays.map((array, index) => sql`unnest(${array}) as ${sql.raw(`c${index}`)}`));
  const values = arrays.map(
    (array, index) => sql`case cardinality(${array}) when 1 then (${array})[1] else ${sql.raw(`c${index}`)} end`,
  );
  const insert = sql`insert into ${table} (workspace_id, ${names(all)})
    select ${param("workspaceId")}, ${commas(values)} from (select ${rows}) as given`;
  if (replaceOn) {
    const changing = all.filter((column) => !replaceOn.includes(column));
    insert.append(sql` on conflict (workspace_id, ${names(replaceOn)})
      do update set (${names(changing)}) = row(${names(changing, "excluded.")})`);
  }
  const encoders = columns.map(([field, column]) => [field, elementEncoder(column)] as const);
  return {
    ...queueing,
    statement: statement(name, alongWith ? sql`with along as (${alongWith}) ${insert}` : insert),
    toParams(rows) {
      const params: Params = {};
      for (const [field, encode] of encoders) params[field] = arrayLiteral(rows as Params[], field, encode);
      return params;
    },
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
  const first = rows[0]?.[field];
  const count = rows.every((row) => row[field] === first) ? 1 : rows.length;
  const texts = new Array<string>(count);
  let [last, text]: [unknown, string] = [null, "null"];
  for (let index = 0; index < count; index++) {
    const value = rows[index]?.[field] ?? null;
    if (value !== last) text = value === null ? "null" : encode(value as never);
    last = value;
    texts[index] = text;
  }
  return `{${texts.join(",")}}`;
}
