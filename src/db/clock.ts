import { sql } from "drizzle-orm";
import type { Connection } from "./connection.js";
import { databaseNow, statement } from "./statement.js";

const selectNow = statement<{ now: Date }>("select_now", sql`select ${databaseNow}`, ["now"]);

/** For reads. A write transaction already has the time. */
export async function readNow(db: Connection): Promise<Date> {
  const [clock] = await db.run(selectNow);
  return (clock as { now: Date }).now;
}
