// The application that a job queue's user would write: the least that does Lapse's work. Each job is one prepared
// statement, so one round trip and one commit, on tables with only the indexes that it needs.

export const LOG_AND_DELIVERIES = `
  create table log (position bigserial primary key, subscription_id text not null, at timestamptz not null default now());
  create table deliveries (id bigserial primary key, subscription_id text not null, subscriber_id text not null,
    ref text not null, queued_at timestamptz not null default now());`;

export const APPEND_TO_LOG = "logged as (insert into log (subscription_id) select id from retired)";

export const DELIVER = `delivered as (
  insert into deliveries (subscription_id, subscriber_id, ref) select id, subscriber_id, ref from retired)`;

/** `match` is "$1" for one key, or "any($1)" for a batch. */
function statements(match) {
  const retire = (column) => `retired as (update subscriptions set retired_at = now()
    where ${column} = ${match} and retired_at is null returning id, subscriber_id, ref)`;
  return {
    deadline: `with ${retire("id")}, ${APPEND_TO_LOG} select id from retired`,
    terminal: `with ${retire("ref")}, ${APPEND_TO_LOG}, ${DELIVER} select id from retired`,
  };
}

const FOR_ONE = statements("$1");
const FOR_MANY = statements("any($1)");

export async function createJobTables(pool, consumer) {
  await pool.query(`
    create table subscriptions (id text collate "C" primary key, ref text collate "C" not null,
      subscriber_id text not null, retired_at timestamptz);
    create index on subscriptions (ref);
    ${LOG_AND_DELIVERIES}`);

  return {
    insert: (subscriptions) =>
      pool.query("insert into subscriptions select * from unnest($1::text[], $2::text[], $3::text[])", [
        subscriptions.map(({ id }) => id),
        subscriptions.map(({ ref }) => ref),
        subscriptions.map(({ subscriberId }) => subscriberId),
      ]),

    /** The worker is its own consumer: the clock stops when this commits, before the queue completes the job. */
    async retire(task, keys) {
      const query =
        keys.length === 1
          ? { name: task, text: FOR_ONE[task], values: keys }
          : { name: `${task}_many`, text: FOR_MANY[task], values: [keys] };
      try {
        for (const { id } of (await pool.query(query)).rows) consumer.see(id);
      } catch (error) {
        consumer.fail(error);
      }
    },

    async stored() {
      const { rows } = await pool.query(`select
        (select count(retired_at)::int from subscriptions) as retired,
        (select count(*)::int from log) as logged,
        (select count(*)::int from deliveries) as delivered`);
      return rows[0];
    },
  };
}
