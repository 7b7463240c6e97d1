import pg from "pg";
import utils from "pg/lib/utils.js";
import { type Outcome, type Send, type Sql, types } from "./connection.js";

// Postgres times out an idle transaction only between batches. One this small arrives whole or not at all, so a
// replica that freezes cannot leave it waiting inside one.
const MAX_BYTES = 16 * 1024;

type Parser = (text: string) => unknown;

/** By name, the statements that a connection has prepared, with the parsers of their columns. */
type Prepared = Map<string, { text: string; parsers: Parser[] }>;

interface Entry extends Outcome {
  sql: Sql;
  values: (string | Buffer | null)[];
  parsers: Parser[];
}

/**
 * Statements that go to Postgres together and are answered together. pg alone would have each described, answered and
 * flushed by itself, which costs more than running a small one. If one fails, so do all.
 */
class Batch extends pg.Query {
  /** These two are for its span. */
  name = "";
  text = "";
  private readonly entries: Entry[] = [];
  private answered = 0;
  private bytes = 0;
  declare private readonly callback: (error?: unknown) => void;

  /** Without `prepared`, it prepares nothing. */
  constructor(private readonly prepared: Prepared | undefined) {
    super("");
  }

  /** Its outcome is filled in once the batch is answered. Undefined if it does not fit. */
  add(sql: Sql, given: unknown[]): Outcome | undefined {
    const values = given.map((value) => utils.prepareValue(value));
    const known = this.prepared?.get(sql.name ?? "");
    if (known && known.text !== sql.text) throw new Error(`two statements are named ${sql.name}`);
    const textBytes = known ? 0 : sql.text.length;
    this.bytes += values.reduce((sum, value) => sum + (value?.length ?? 0), textBytes);
    if (this.bytes > MAX_BYTES && this.entries.length > 0) return undefined;
    const entry = { sql, values, parsers: [], rows: [], inserted: 0 };
    this.text += this.entries.push(entry) > 1 ? `;\n${sql.text}` : sql.text;
    if (sql.name) this.name += this.name ? `,${sql.name}` : sql.name;
    return entry;
  }

  override submit = (connection: pg.Connection): void => {
    connection.stream.cork();
    for (const entry of this.entries) {
      const name = (this.prepared && entry.sql.name) ?? "";
      const known = this.prepared?.get(name);
      if (known) entry.parsers = known.parsers;
      else connection.parse({ name, text: entry.sql.text, types: [] }, true);
      if (name && !known) this.prepared?.set(name, { text: entry.sql.text, parsers: entry.parsers });
      connection.bind({ statement: name, values: entry.values }, true);
      if (!known) connection.describe({ type: "P" }, true);
      connection.execute(null, true);
    }
    connection.sync();
    connection.stream.uncork();
  };

  handleRowDescription({ fields }: { fields: pg.FieldDef[] }): void {
    this.current.parsers.push(...fields.map(({ dataTypeID }) => types.getTypeParser(dataTypeID) as unknown as Parser));
  }

  handleDataRow({ fields }: { fields: (string | null)[] }): void {
    const { parsers, rows } = this.current;
    rows.push(fields.map((text, index) => (text === null ? null : (parsers[index] as Parser)(text))));
  }

  handleCommandComplete({ text }: { text: string }): void {
    if (text.startsWith("INSERT")) this.current.inserted = Number(text.slice("INSERT 0 ".length));
    this.answered++;
  }

  handleError(error: unknown): void {
    this.callback(error);
  }

  handleReadyForQuery(): void {
    this.callback();
  }

  private get current(): Entry {
    return this.entries[this.answered] as Entry;
  }
}

const preparedOn = new WeakMap<pg.ClientBase, Prepared>();

/** Gathers the statements of one turn of the event loop into batches. After a failure the client must not be reused. */
export function batching(client: pg.ClientBase, { prepare }: { prepare: boolean }): Send {
  const prepared = preparedOn.get(client) ?? new Map();
  preparedOn.set(client, prepared);
  let open: { batch: Batch; answered: Promise<void>; send(): void } | undefined;

  function begin() {
    const batch = new Batch(prepare ? prepared : undefined);
    let settle: (error?: unknown) => void;
    const answered = new Promise<void>((resolve, reject) => {
      settle = (error) => (error ? reject(error) : resolve());
    });
    const send = (): void => {
      if (open?.batch !== batch) return;
      open = undefined;
      client.query(batch as never, settle);
    };
    process.nextTick(send);
    return { batch, answered, send };
  }

  return function run(sql, values = []) {
    open ??= begin();
    const outcome = open.batch.add(sql, values);
    if (outcome) return open.answered.then(() => outcome);
    open.send();
    return run(sql, values);
  };
}
