// The limit, not a peer: statements sent straight from this process, with no queue, server or consumer between.
// The clock stops when a statement has committed and returned its ids.
import { openPool } from "../support/postgres.js";
import { sleepUntil } from "../support/time.js";
import { chunks, inParallel } from "../support/traffic.js";
import { APPEND_TO_LOG, DELIVER, LOG_AND_DELIVERIES } from "./job-tables.js";

// Deleting from a narrow table is the quickest way to retire.
const SCHEMA = `
  create table live (id text collate "C" not null, ref text collate "C" not null, subscriber_id text not null,
    deadline timestamptz);
  create index on live (deadline) where deadline is not null;
  create index on live (ref);
  ${LOG_AND_DELIVERIES}`;

const RETIRE_DUE = `with
  retired as (delete from live
    where ctid = any(array(select ctid from live where deadline <= now() order by deadline limit 1000)) returning id),
  ${APPEND_TO_LOG} select id from retired`;

const retireRefs = (match) => `with retired as (delete from live where ref = ${match} returning *),
  ${APPEND_TO_LOG}, ${DELIVER} select id from retired`;
const RETIRE_REF = retireRefs("$1");
const RETIRE_REFS = retireRefs("any($1)");

export const bareSql = {
  name: "Bare SQL",
  async start({ defer, database, consumer }) {
    const pool = openPool(defer, database, 10);
    await pool.query(SCHEMA);
    let inserted = 0;

    async function retire(name, text, values) {
      const { rows } = await pool.query({ name, text, values });
      for (const { id } of rows) consumer.see(id);
      return rows.length;
    }

    async function sweepAt(deadline) {
      await sleepUntil(deadline);
      while ((await retire("due", RETIRE_DUE)) > 0);
    }

    return {
      /** The subscriptions of one call share their deadline. */
      async subscribe(subscriptions) {
        await inParallel(chunks(subscriptions, 1000), 2, (batch) => insert(pool, batch));
        inserted += subscriptions.length;
        const [{ deadline }] = subscriptions;
        if (deadline) sweepAt(deadline).catch((error) => consumer.fail(error));
      },
      signal: (subscriptions) =>
        subscriptions.length === 1
          ? retire("ref", RETIRE_REF, [subscriptions[0].ref])
          : retire("refs", RETIRE_REFS, [subscriptions.map(({ ref }) => ref)]),
      async stored() {
        const { rows } = await pool.query(`select
          (select ${inserted} - count(*)::int from live) as retired,
          (select count(*)::int from log) as logged,
          (select count(*)::int from deliveries) as delivered`);
        return rows[0];
      },
    };
  },
};

const insert = (pool, batch) =>
  pool.query("insert into live select * from unnest($1::text[], $2::text[], $3::text[], $4::timestamptz[])", [
    batch.map(({ id }) => id),
    batch.map(({ ref }) => ref),
    batch.map(({ subscriberId }) => subscriberId),
    batch.map(({ deadline }) => (deadline ? new Date(deadline) : null)),
  ]);
