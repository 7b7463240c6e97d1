import { getTableColumns, Placeholder, type SQL, type SQLWrapper, sql, type Table } from "drizzle-orm";
import { type PgColumn, PgDialect, QueryBuilder } from "drizzle-orm/pg-core";

export type Params = Record<string, unknown>;

/** SQL that is compiled once. Inside a write transaction Postgres also plans it once, under its name. */
export interface Statement<Row = never> {
  name: string;
  text: string;
  bind(params: Params, defaults?: Params): unknown[];
  toRow(values: unknown[]): Row;
}

const dialect = new PgDialect();

export const build = new QueryBuilder();
export const param = sql.placeholder;

/** The database's clock, which is the only one that decides anything. */
export const databaseNow = sql<Date>`lapse.now()`;

/** `fields` names the columns that it returns, in order. */
export function statement<Row = never>(
  name: string,
  source: SQLWrapper,
  fields: (keyof Row & string)[] = [],
): Statement<Row> {
  const { text, slots } = compile(source);
  return {
    name,
    text,
    bind: (params, defaults = {}) =>
      slots.map((slot) => {
        if (!(slot instanceof Placeholder)) return slot;
        const source = slot.name in params ? params : defaults;
        if (!(slot.name in source)) throw new Error(`${name} needs the parameter ${slot.name}`);
        return source[slot.name];
      }),
    toRow(values) {
      const row: Params = {};
      for (let i = 0; i < fields.length; i++) row[fields[i] as string] = values[i];
      return row as Row;
    },
  };
}

/** Drizzle numbers each use of one placeholder by itself, which would send its value as many times. */
function compile(source: SQLWrapper): { text: string; slots: unknown[] } {
  const { sql: text, params: uses } = dialect.sqlToQuery(source.getSQL());
  const slots: unknown[] = [];
  const numbers = uses.map((use) => (use instanceof Placeholder && slots.indexOf(use) + 1) || slots.push(use));
  return { text: text.replace(/\$(\d+)/g, (_, number) => `$${numbers[number - 1]}`), slots };
}

/** A Drizzle select with a flat list of fields. */
type Select<Row> = SQLWrapper & { _: { result: Row[]; selectedFields: object } };

const fieldsOf = <Row>(select: Select<Row>) => Object.keys(select._.selectedFields) as (keyof Row & string)[];

export const query = <Row>(name: string, select: Select<Row>): Statement<Row> =>
  statement<Row>(name, select, fieldsOf(select));

/** Inside `eachOf`: the key being looked up. */
export const eachKey = sql.raw("each.key");

/**
 * Runs a select once for each text in the array parameter `keys`, in their order. Unlike `= any(...)`,
 * this is an index lookup for each key whatever the planner believes about the table.
 */
export function eachOf<Row>(name: string, keys: string, select: Select<Row>, { limit = "" } = {}): Statement<Row> {
  const lookups = sql`select found.* from unnest(${param(keys)}::text[]) as each(key),
    lateral (${select.getSQL()} offset 0) as found`;
  return statement<Row>(name, limit ? sql`${lookups} limit ${param(limit)}` : lookups, fieldsOf(select));
}

export const anyOf = (column: PgColumn, name: string): SQL => sql`${column} = any(${param(name)})`;

/** A table's columns but for the workspace, which the caller already knows. */
export function columnsOf<T extends Table>(table: T): Omit<T["_"]["columns"], "workspaceId"> {
  const { workspaceId: _, ...columns } = getTableColumns(table);
  return columns;
}

export type RowOf<T extends Table> = Omit<T["$inferSelect"], "workspaceId">;
