// A key for each subscription, with a lease of its own if it has a deadline. A signal is a bare delete, and etcd's
// history stands for the log. The clock stops when a watcher in this process has the delete, over gRPC.
import { Etcd3 } from "etcd3";
import { etcdVersion, startEtcdServer } from "../support/etcd-server.js";
import { now } from "../support/time.js";
import { inParallel } from "../support/traffic.js";

const PREFIX = "sub-";

export const etcd = {
  name: "etcd",
  absence: etcdVersion ? undefined : "etcd was skipped, as it is not on the PATH. On Debian, install etcd-server.",
  async start({ defer, consumer }) {
    const client = new Etcd3({ hosts: await startEtcdServer(defer) });
    defer(() => client.close());
    const watcher = await client.watch().prefix(PREFIX).only("delete").create();
    defer(() => watcher.cancel());
    watcher.on("delete", ({ key }) => consumer.see(key.toString())).on("error", (error) => consumer.fail(error));
    let inserted = 0;

    async function put(subscription) {
      const lease = subscription.deadline ? await grantLease(client, subscription) : undefined;
      await client.kv.put({ key: Buffer.from(subscription.id), value: Buffer.from(subscription.ref), lease });
      inserted++;
    }

    return {
      subscribe: (subscriptions) => inParallel(subscriptions, 64, put),
      signal: (subscriptions) =>
        Promise.all(subscriptions.map(({ id }) => client.kv.deleteRange({ key: Buffer.from(id) }))),
      stored: async () => ({ retired: inserted - (await client.getAll().prefix(PREFIX).count()) }),
    };
  },
};

/** A lease lasts whole seconds from its grant, so the deadline moves to match: counted from the answer, to be kind. */
async function grantLease(client, subscription) {
  const { ID, TTL } = await client.leaseClient.leaseGrant({ TTL: Math.round((subscription.deadline - now()) / 1000) });
  subscription.deadline = now() + Number(TTL) * 1000;
  return ID;
}
