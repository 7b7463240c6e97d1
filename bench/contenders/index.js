import { bareSql } from "./bare-sql.js";
import { etcd } from "./etcd.js";
import { graphileWorker, graphileWorkerForThroughput } from "./graphile-worker.js";
import { lapse } from "./lapse.js";
import { pgBoss } from "./pg-boss.js";

export { bareSql, etcd, graphileWorker, graphileWorkerForThroughput, lapse, pgBoss };

/** The figures of those peers that ran. Bare SQL is the limit, not a peer. */
export const ofPeers = (values) => [graphileWorker, pgBoss, etcd].flatMap(({ name }) => values[name] ?? []);
