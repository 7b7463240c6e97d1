import { type SQL, sql } from "drizzle-orm";
import type { PgColumn, PgTable } from "drizzle-orm/pg-core";
import { columnsOf, type Params, param, type RowOf, type Statement, statement } from "./statement.js";

/** Writes any number of rows in one statement. */
export interface BulkWrite<Row> {
  toStatement(rows: Row[]): [Statement, Params];
  /** Of queued rows with the same key, only the last is written. */
  keyOf?(row: Row): string;
  /** Is sent after the others, because it changes or removes what they may have just written. */
  last?: boolean;
}

interface BulkInsertOptions<Row> extends Pick<BulkWrite<Row>, "keyOf" | "last"> {
  /** The key, less the workspace, of rows that are replaced if they exist. */
  replaceOn?: PgColumn[];
  /** Another change to make in the same statement, given the array of the rows' values of one field. */
  alongWith?(valuesOf: (field: keyof Row & string) => SQL): SQL;
}

export function bulkInsert<T extends PgTable>(
  name: string,
  table: T,
  { replaceOn, alongWith, ...queueing }: BulkInsertOptions<RowOf<T>> = {},
): BulkWrite<RowOf<T>> {
  const columns = Object.entries(columnsOf(table) as Record<string, PgColumn>);
  const all = columns.map(([, column]) => column);
  const changing = all.filter((column) => !replaceOn?.includes(column));
  const onConflict =
    replaceOn &&
    sql`on conflict (workspace_id, ${names(replaceOn)})
      do update set (${names(changing)}) = row(${names(changing, "excluded.")})`;
  const inserting = (suffix: string, source: SQL, valuesOf: (field: string) => SQL): Statement =>
    statement(
      name + suffix,
      sql`${alongWith && sql`with along as (${alongWith(valuesOf)})`}
        insert into ${table} (workspace_id, ${names(all)}) ${source} ${onConflict}`,
    );
  const typed = (suffix: string): Record<string, SQL> =>
    Object.fromEntries(
      columns.map(([field, column]) => [field, sql`${param(field)}::${sql.raw(typeOf(column) + suffix)}`]),
    );

  // A single row has a statement of its own, which Postgres starts sooner.
  const values = typed("");
  const row = sql`values (${param("workspaceId")}, ${commas(Object.values(values))})`;
  const one = inserting("", row, (field) => sql`array[${values[field]}]`);
  const arrays = typed("[]");
  const many = inserting("_in_bulk", rowsOf(Object.values(arrays)), (field) => arrays[field] as SQL);

  const encoders = columns.map(([field, column]) => [field, encoderOf(column)] as const);
  return {
    ...queueing,
    toStatement(rows) {
      const [first, second] = rows as Params[];
      const params: Params = {};
      for (const [field, encoder] of encoders) {
        if (second) params[field] = arrayLiteral(rows as Params[], field, encoder);
        else params[field] = (first?.[field] ?? null) === null ? null : encoder.toText(first?.[field] as never);
      }
      return [second ? many : one, params];
    },
  };
}

/** From an array for each column. An array of one holds for every row. */
function rowsOf(arrays: SQL[]): SQL {
  // In the select list the arrays are read in step; in FROM each would first be copied to a store.
  const given = arrays.map((array, index) => sql`unnest(${array}) as ${sql.raw(`c${index}`)}`);
  const values = arrays.map(
    (array, index) => sql`case cardinality(${array}) when 1 then (${array})[1] else ${sql.raw(`c${index}`)} end`,
  );
  return sql`select ${param("workspaceId")}, ${commas(values)} from (select ${commas(given)}) as given`;
}

/** A statement over a set of texts, which it gets as the parameter `keys`. */
export function bulkKeyed(name: string, source: SQL): BulkWrite<string> {
  const keyed = statement(name, source);
  return { toStatement: (keys) => [keyed, { keys }], keyOf: (key) => key, last: true };
}

const commas = (parts: SQL[]): SQL => sql.join(parts, sql`, `);

const names = (columns: PgColumn[], prefix = ""): SQL =>
  sql.raw(columns.map((column) => `${prefix}"${column.name}"`).join(", "));

const typeOf = (column: PgColumn): string => column.getSQLType().replace(/ COLLATE .*/, "");

interface Encoder {
  toText(value: never): string;
  /** Its text can hold anything, so it is quoted inside an array. */
  free: boolean;
}

const quoted = (text: string): string => `"${/["\\]/.test(text) ? text.replace(/["\\]/g, "\\$&") : text}"`;

function encoderOf(column: PgColumn): Encoder {
  const type = typeOf(column);
  if (type.startsWith("timestamp")) return { toText: (date: Date) => date.toISOString(), free: false };
  return { toText: type === "jsonb" ? JSON.stringify : String, free: type === "jsonb" || type === "text" };
}

/** Rows that are written together repeat most of their values, so a run of one value is encoded once. */
function arrayLiteral(rows: Params[], field: string, { toText, free }: Encoder): string {
  const encode = (value: never): string => (free ? quoted(toText(value)) : toText(value));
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
