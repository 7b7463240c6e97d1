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
  const arrays = columns.map(([field, column]) => sql`${param(field)}::${sql.raw(arrayType(column))}`);
  const insert = sql`insert into ${table} (workspace_id, ${names(all)})
    select ${param("workspaceId")}, * from unnest(${sql.join(arrays, sql`, `)})`;
  if (replaceOn) {
    const changing = all.filter((column) => !replaceOn.includes(column));
    insert.append(sql` on conflict (workspace_id, ${names(replaceOn)})
      do update set (${names(changing)}) = row(${names(changing, "excluded.")})`);
  }
  const encoders = columns.map(([field, column]) => [field, arrayEncoder(column)] as const);
  return {
    ...queueing,
    statement: statement(name, alongWith ? sql`with along as (${alongWith}) ${insert}` : insert),
    toParams: (rows) =>
      Object.fromEntries(encoders.map(([field, encode]) => [field, encode(rows.map((row) => (row as Params)[field]))])),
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

/** Turns a column's values into what pg sends. Rows written together mostly share their times. */
function arrayEncoder(column: PgColumn): (values: unknown[]) => unknown {
  const type = column.getSQLType();
  if (type === "jsonb") return (values) => values.map((value) => (value === null ? null : JSON.stringify(value)));
  if (type.startsWith("text")) return (values) => values;
  if (!type.startsWith("timestamp")) return (values) => `{${values.map(String).join(",")}}`;
  return (values) => {
    let lastTime: number | undefined;
    let lastText = "null";
    const texts = (values as (Date | null)[]).map((date) => {
      if (date?.getTime() !== lastTime) {
        lastTime = date?.getTime();
        lastText = date?.toISOString() ?? "null";
      }
      return lastText;
    });
    return `{${texts.join(",")}}`;
  };
}
