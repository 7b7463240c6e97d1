import { randomBytes } from "node:crypto";
import pg from "pg";
import { expect, inject, onTestFinished } from "vitest";
import { openSession, queryOnce, withDatabase } from "./sql.js";

/** A database of this test's own: migrated, unless another template is named. */
export async function createDatabase({ template = inject("postgres").template, options = "" } = {}) {
  const admin = inject("postgres").url;
  const name = `lapse_test_${randomBytes(6).toString("hex")}`;
  await queryOnce(admin, `create database ${name} template ${template} strategy file_copy ${options}`);
  const url = withDatabase(admin, name);
  const pool = new pg.Pool({ connectionString: url, max: 1 }).on("error", () => {});
  const sql = async (text, values) => (await pool.query(text, values)).rows;
  onTestFinished(async () => {
    await pool.end();
    await queryOnce(admin, `drop database ${name} with (force)`);
  });

  return {
    name,
    url,
    sql,
    /** An open transaction, for building overlaps by hand. */
    async begin() {
      const session = await openSession(url);
      onTestFinished(() => session.end());
      await session.query("begin");
      return session;
    },
    untilBlocked: (count) =>
      expect
        .poll(() => sql("select 1 from pg_stat_activity where datname = $1 and wait_event_type = 'Lock'", [name]))
        .toHaveLength(count),
  };
}

/**
 * Replaces the database's clock with one that moves only when it is told to. Due times are hidden from the
 * GC loop until `releaseLoop`, so that a test decides when cleanup runs.
 */
export async function stopClock({ sql }) {
  let now = new Date(Math.floor(Date.now() / 1000) * 1000);
  await sql(`create table public.test_clock as select '${now.toISOString()}'::timestamptz as now;
    create or replace function lapse.now() returns timestamptz language sql volatile
      as 'select now from public.test_clock';
    create function public.never_due() returns trigger language plpgsql
      as $$begin new.due_at = '9999-01-01'; return new; end$$;
    create trigger never_due before update on lapse.workspace_heads for each row execute function public.never_due()`);
  return {
    /** The time so many seconds from now. */
    in: (secs = 0) => new Date(now.getTime() + secs * 1000),
    async advance(secs) {
      now = this.in(secs);
      await sql("update public.test_clock set now = $1", [now]);
    },
    releaseLoop: () => sql("drop trigger never_due on lapse.workspace_heads"),
  };
}
