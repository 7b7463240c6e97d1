import { fromBinary } from "@bufbuild/protobuf";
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
  for (const [name, number, others] of [
    ["PublishSignals", 2, []],
    ["ReportPolls", 3, [field(2, "lease")]],
  ]) {
    for (const [count, error] of [
      [1, expect.stringContaining("the limit is 1 MiB")],
      [8, ""],
    ]) {
      const values = repeated(field(1, field(5)), Math.floor(BYTES / count));
      const signal = field(number, field(8, field(1, field(1, "a"), field(2, field(6, values)))));
      const request = Buffer.concat([field(1, "repo"), ...others, ...Array(count).fill(signal)]);
      const { code, response } = await target.send(rpcNamed(name), request);
      expect(code).toBe("OK");
      expect(fromBinary(rpcNamed(name).output, response).results).toMatchObject(Array(count).fill({ error }));
    }
  }
  await target.expectUnharmed();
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
