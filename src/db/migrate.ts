import { readMigrationFiles } from "drizzle-orm/migrator";
import pg from "pg";
import { messageOf, SetupError } from "../errors.js";
import { packagePath } from "../package-files.js";
import { clientConfig } from "./connection.js";

const MIGRATION_LOCK = 0x6c61707365; // "lapse"

export interface MigrationResult {
  applied: number;
  version: number;
}

/**
 * Brings the `lapse` schema up to date, all or nothing. Drizzle's own migrator takes no lock and
 * does not notice a newer database, so this runs drizzle-kit's files itself.
 */
export async function migrate(connectionString: string): Promise<MigrationResult> {
  const client = new pg.Client(clientConfig(connectionString));
  client.on("error", () => {});
  try {
    await client.connect();
  } catch (error) {
    throw new SetupError(
      `cannot connect to Postgres at ${client.host}:${client.port} (${messageOf(error)}); check DATABASE_URL`,
    );
  }
  try {
    await checkServer(client);
    await client.query("begin isolation level read committed");
    await client.query("select pg_advisory_xact_lock($1)", [MIGRATION_LOCK]);
    const result = await applyMissing(client);
    await client.query("commit");
    return result;
  } catch (error) {
    if (error instanceof pg.DatabaseError) throw new SetupError(`cannot migrate the database: ${error.message}`);
    throw error;
  } finally {
    await client.end();
  }
}

async function checkServer(client: pg.Client): Promise<void> {
  const { rows } = await client.query(`select current_setting('server_version_num')::int / 10000 as major,
    current_setting('server_encoding') as encoding, current_setting('DateStyle') as date_style`);
  const { major, encoding, date_style: dateStyle } = rows[0];
  if (major < 15) throw new SetupError(`DATABASE_URL is Postgres ${major}; Lapse needs 15 or newer`);
  if (encoding !== "UTF8") {
    throw new SetupError(`the database's encoding is ${encoding}; create it with ENCODING 'UTF8'`);
  }
  if (!dateStyle.startsWith("ISO")) {
    throw new SetupError(`the database's DateStyle is ${dateStyle}; run ALTER ROLE ... SET DateStyle = 'ISO'`);
  }
}

async function applyMissing(client: pg.Client): Promise<MigrationResult> {
  // "if not exists" would still need the right to create, which a role that was given its schema may lack.
  const { rows } = await client.query(
    "select to_regnamespace('lapse') as schema, to_regclass('lapse.migrations') as history",
  );
  if (!rows[0].schema) await client.query("create schema lapse");
  if (!rows[0].history) {
    await client.query(`create table lapse.migrations (
      version integer primary key, applied_at timestamptz not null default now())`);
  }

  const files = readMigrationFiles({ migrationsFolder: packagePath("migrations") });
  const history = await client.query("select coalesce(max(version), 0) as version from lapse.migrations");
  const current: number = history.rows[0].version;
  if (current > files.length) {
    throw new SetupError(
      `the database is newer than this program (schema version ${current}, against ${files.length}); upgrade Lapse`,
    );
  }
  for (const [index, file] of files.entries()) {
    if (index < current) continue;
    for (const step of file.sql) await client.query(step);
    await client.query("insert into lapse.migrations (version) values ($1)", [index + 1]);
  }
  return { applied: files.length - current, version: files.length };
}
