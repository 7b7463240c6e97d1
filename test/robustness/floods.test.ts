import { expect, test } from "vitest";
import { field } from "../support/raw.js";
import { fieldPaths, RPCS, rpcNamed } from "./contract.js";
import { ANSWERS, signature, startTarget, UNHURRIED } from "./target.js";

// A few bytes on the wire can be hundreds in memory, so the size of a message is no bound by itself.
const BYTES = 8 * 1024 * 1024 - 1000;

const repeated = (unit, bytes = BYTES) => Buffer.alloc(bytes - (bytes % unit.length), unit);

test("a full message of empty items, in any list of any RPC, does not exhaust the heap", UNHURRIED, async () => {
  const target = await startTarget();
  const tried = new Set();
  for (const rpc of RPCS) {
    for (const path of fieldPaths(rpc.input)) {
      const list = path.at(-1);
      const inPayload = list.parent.typeName.startsWith("google.protobuf.") && list.name !== "paths";
      if (!["list", "map"].includes(list.fieldKind) || tried.has(list) || inPayload) continue;
      tried.add(list);
      const items = list.enum ? field(list.number, repeated("\x01")) : repeated(field(list.number));
      const request = path.slice(0, -1).reduceRight((inner, { number }) => field(number, inner), items);
      const { code } = await target.send(rpc, request);
      expect(ANSWERS, `${rpc.name} ${path.map(({ name }) => name).join(".")}`).toContain(code);
    }
  }
  await target.expectUnharmed();
});

test("nor does a full message of signals whose payloads are all empty objects", UNHURRIED, async () => {
  const target = await startTarget();
  await target.create({ filter: { expression: "has(payload.a)" } });
  for (const count of [1, 8]) {
    const values = repeated(field(1, field(5)), Math.floor(BYTES / count));
    const signal = field(2, field(8, field(1, field(1, "a"), field(2, field(6, values)))));
    const request = Buffer.concat([field(1, "repo"), ...Array(count).fill(signal)]);
    expect([...ANSWERS, "UNAVAILABLE"]).toContain((await target.send(rpcNamed("PublishSignals"), request)).code);
  }
  // A known limit: this stalls the replica for seconds, which can time out other work. It must recover, though.
  await expect.poll(() => target.create({ id: "after" }).catch(() => undefined)).toMatchObject({ id: "after" });
});

test.each([
  ["empty objects", (bytes) => `{"a":[${repeated("{},", bytes)}0]}`],
  ["nested lists", (bytes) => `{"a":${"[".repeat(bytes / 2)}${"]".repeat(bytes / 2)}}`],
])("nor does a hook's full body of %s", UNHURRIED, async (_, bodyOf) => {
  const target = await startTarget();
  const mapped = await target.http({ path: "/hooks/cloudevents/mapped", body: bodyOf(BYTES) });
  expect(mapped.status).toBe(400);
  const body = bodyOf(40_000_000);
  const headers = { "x-github-event": "ping", "x-hub-signature-256": signature(body) };
  expect((await target.http({ path: "/hooks/github/github", headers, body })).status).toBe(400);
  await target.expectUnharmed();
});
