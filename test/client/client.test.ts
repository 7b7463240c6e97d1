import { describe, expect, test } from "vitest";
import { SignalOutcome as Outcome } from "../../src/client/index.js";
import { ids, refused, startLapse, take, useClient } from "../support/lapse.js";
import { startProxy } from "../support/proxy.js";

async function behindProxy() {
  const lapse = await startLapse();
  const [host, port] = lapse.server.grpcAddress.split(":");
  const proxy = await startProxy(host, Number(port));
  return { ...lapse, proxy, client: useClient({ address: proxy.address }).client };
}

test("a value that cannot be encoded is refused by name", async () => {
  const { create, publish } = await startLapse();
  await refused(create({ cleanupPolicy: { mode: 2, ttlSecs: 1.5 } }), "INVALID_ARGUMENT", "cleanupPolicy.ttlSecs");
  await refused(create({ cleanupPolicy: { mode: 2, at: new Date("?") } }), "INVALID_ARGUMENT", "cleanup_policy.at");
  expect(await publish({ occurredAt: new Date("?") }, {})).toMatchObject([
    { outcome: Outcome.REJECTED },
    { outcome: Outcome.ACCEPTED },
  ]);
});

describe("a watch", () => {
  test("resumes by itself with nothing missed or repeated, even if it had seen nothing yet", async () => {
    const { client, proxy, createMany, clock } = await behindProxy();
    const retries = [];
    const watch = await client.watchRetirements({}, { onRetry: (error) => retries.push(error) });
    const retire = async () => ids(await createMany(3, () => ({ cleanupPolicy: { mode: 2, at: clock.in() } })));
    for (let round = 0; round < 3; round++) {
      proxy.cut();
      const expected = await retire();
      expect(ids(await take(watch, 3))).toEqual(expected);
    }
    expect(retries.length).toBeGreaterThanOrEqual(3);
  });

  test("outlives a restart of the server", async () => {
    const { client, server, replica, create } = await startLapse();
    await create({ id: "a" });
    const next = take(await client.watchRetirements(), 1);
    await server.stop();
    await (await replica({ LAPSE_PORT: server.grpcAddress.split(":")[1] })).remove("a");
    expect(ids(await next)).toEqual(["a"]);
  });

  test("ends quietly when it, its signal or its client is closed", async () => {
    const { client } = await startLapse();
    const controller = new AbortController();
    const watches = [
      await client.watchEvents(),
      await client.watchEvents({}, { signal: controller.signal }),
      await client.watchEvents(),
    ];
    const closers = [watches[0].close, () => controller.abort(), client.close];
    for (const [index, watch] of watches.entries()) {
      const next = watch[Symbol.asyncIterator]().next();
      closers[index]();
      expect((await next).done).toBe(true);
    }
  });
});

describe("a pusher", () => {
  test("batches, keeps the order, and gives each signal its own result", async () => {
    const { client, resource, db } = await startLapse();
    const pusher = client.signalPusher("repo");
    const signals = Array.from({ length: 2500 }, (_, i) => ({
      ref: i === 7 ? "" : "a",
      terminal: true,
      state: `${i}`,
    }));
    const results = await Promise.all(signals.map((signal) => pusher.push(signal)));
    await pusher.close();
    expect(results.flatMap(({ outcome }, i) => (outcome === Outcome.ACCEPTED ? [] : [i]))).toEqual([7]);
    expect((await resource("a")).state).toBe("2499");
    expect((await db.sql("select distinct xmin::text from lapse.signals")).length).toBeLessThan(10);
    await expect(pusher.push({})).rejects.toThrow("closed");
  });

  test("resends when answers are lost, and nothing is taken twice", async () => {
    const { client, proxy, db } = await behindProxy();
    const pusher = client.signalPusher("repo");
    await pusher.push({ type: "first" });
    proxy.mode = "deafen";
    const unanswered = pusher.push({ type: "second" });
    await expect.poll(() => db.sql("select 1 from lapse.signals")).toHaveLength(2);
    proxy.cut();
    proxy.mode = "pass";
    const later = pusher.push({ type: "third" });
    expect([(await unanswered).outcome, (await later).outcome]).toEqual([Outcome.DUPLICATE, Outcome.ACCEPTED]);
    const stored = await db.sql("select type from lapse.signals order by sequence");
    expect(stored.map(({ type }) => type)).toEqual(["first", "second", "third"]);
  });

  test("makes its caller wait while the server is stuck", async () => {
    const { client, db } = await startLapse();
    const lock = await db.begin();
    await lock.query("select from lapse.workspace_heads where workspace_id = 'default' for update");
    const pusher = client.signalPusher("repo");
    let pushed = 0;
    const producing = (async () => {
      for (; pushed < 10_000; pushed++) {
        await pusher.ready();
        void pusher.push({});
      }
      await pusher.close();
    })();
    await db.untilBlocked(1);
    expect(pushed).toBe(4000);
    await lock.query("commit");
    await producing;
    expect(await db.sql("select count(*)::int from lapse.signals")).toEqual([{ count: 10_000 }]);
  });

  test("splits large signals over messages, and rejects one that could never be sent", async () => {
    const pusher = (await startLapse()).client.signalPusher("repo");
    const large = Array(12).fill({ payload: { text: "x".repeat(1_000_000) } });
    const unsendable = [
      { payload: { text: "x".repeat(9 << 20) } },
      { occurredAt: new Date("?") },
      { payload: { n: 1n } },
    ];
    const results = await Promise.all([...unsendable, ...large].map((signal) => pusher.push(signal)));
    expect(results.map(({ outcome }) => outcome)).toEqual([
      ...Array(3).fill(Outcome.REJECTED),
      ...Array(12).fill(Outcome.ACCEPTED),
    ]);
  });

  test("fails what is unanswered when its client is closed", async () => {
    const { client, proxy } = await behindProxy();
    proxy.mode = "refuse";
    await refused(client.watchEvents(), "UNAVAILABLE");
    const answer = client.signalPusher("repo").push({});
    client.close();
    await expect(answer).rejects.toThrow("before every signal was answered");
  });
});
