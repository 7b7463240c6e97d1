import { createRequire } from "node:module";
import fc from "fast-check";
import { expect, test } from "vitest";
import { damaged, hostileJson, hostileText } from "./hostile.js";
import { search, signature, startTarget } from "./target.js";

const GITHUB = createRequire(import.meta.url)("@octokit/webhooks-examples");
const READ_BY_LAPSE = /^(pull_request|issue|discussion|create|delete|push|workflow_|check_|status)/;
const PATHS = ["/healthz", "/readyz", "/metrics", "/hooks/cloudevents/repo", "/hooks/github/default/github"];
const TYPES = ["cloudevents+json", "cloudevents-batch+json", "json", "x-www-form-urlencoded", "octet-stream"];
const EVENT = {
  specversion: "1.0",
  id: "1",
  source: "/s",
  type: "t",
  subject: "r",
  data: { key: "k", done: true, at: 1 },
};
const ATTRIBUTES = [...Object.keys(EVENT), "time", "terminal", "state", "result", "data_base64", "datacontenttype"];

// Only what Node's client agrees to send.
const headerText = hostileText.map((text) =>
  Buffer.from(text.slice(0, 500))
    .toString("latin1")
    .replace(/[^ -~\x80-\xff]/g, ""),
);
const mediaType = fc.constantFrom(...TYPES.map((type) => `application/${type}`), "text/plain");

/** A copy with up to three values replaced, each at most three levels down. */
const mutated = (original) => {
  const paths = (value, depth) =>
    value && typeof value === "object" && depth < 3
      ? Object.entries(value).flatMap(([key, item]) => [[key], ...paths(item, depth + 1).map((path) => [key, ...path])])
      : [];
  // Most of a GitHub payload is links and users, which nothing reads.
  const read = paths(original, 0).filter(
    (path) => !/url|user|sender|owner|repo\b|repository\.[^fp]/.test(path.join(".")),
  );
  return fc.array(fc.tuple(fc.constantFrom(...read), hostileJson), { maxLength: 3 }).map((changes) => {
    const copy = structuredClone(original);
    for (const [path, value] of changes.toSorted(([a], [b]) => b.length - a.length)) {
      path.slice(0, -1).reduce((parent, key) => parent[key], copy)[path.at(-1)] = value;
    }
    return copy;
  });
};

const anyRoute = fc.record({
  method: fc.constantFrom("GET", "HEAD", "POST", "POST", "PUT", "OPTIONS"),
  path: fc
    .constantFrom(...PATHS)
    .chain((path) => fc.oneof(fc.constant(path), damaged(path)))
    .map((path) => `/${path.slice(1, 2000).replace(/[^!-~]/g, "%00")}`),
  headers: fc.dictionary(
    fc.constantFrom("authorization", "lapse-workspace", "origin", "traceparent", "content-type", "x-hub-signature-256"),
    fc.oneof(
      headerText,
      headerText.map((text) => `Basic ${Buffer.from(text).toString("base64")}`),
    ),
    { maxKeys: 2 },
  ),
  body: fc.uint8Array().map((bytes) => Buffer.from(bytes)),
});

const cloudPath = fc.constantFrom("/hooks/cloudevents/repo", "/hooks/cloudevents/mapped");
const cloudEvent = fc
  .tuple(mutated(EVENT), fc.uuid(), fc.dictionary(fc.constantFrom(...ATTRIBUTES), hostileJson, { maxKeys: 2 }))
  .map(([event, id, attributes]) => ({ ...event, id, data_base64: id < "4" ? "e30=" : undefined, ...attributes }));

const structured = fc
  .tuple(cloudPath, fc.oneof(cloudEvent, fc.array(cloudEvent, { maxLength: 3 })))
  .map(([path, json]) => ({
    path,
    headers: { "content-type": `application/cloudevents${Array.isArray(json) ? "-batch" : ""}+json` },
    body: JSON.stringify(json),
  }));

const binary = fc.record({
  path: cloudPath,
  headers: fc
    .tuple(
      mediaType,
      fc.uuid(),
      fc.dictionary(fc.constantFrom(...ATTRIBUTES.map((name) => `ce-${name}`)), headerText, { maxKeys: 2 }),
    )
    .map(([type, id, more]) => ({
      ...{ "content-type": type, "ce-specversion": "1.0", "ce-id": id, "ce-source": "/s", "ce-type": "t" },
      ...more,
    })),
  body: fc.oneof(
    hostileText,
    fc.oneof(hostileJson, mutated(EVENT.data)).map((json) => JSON.stringify(json)),
  ),
});

const github = fc
  .constantFrom(...GITHUB.filter(({ name }) => READ_BY_LAPSE.test(name)))
  .chain(({ name, examples }) =>
    fc.tuple(
      fc.oneof({ weight: 9, arbitrary: fc.constant(name) }, headerText),
      fc.oneof({ weight: 9, arbitrary: fc.uuid() }, headerText),
      fc
        .constantFrom(...examples)
        .chain((example) => mutated({ ...example, repository: { full_name: "o/r", pushed_at: 1 } })),
    ),
  )
  .map(([event, delivery, json]) => {
    const body = JSON.stringify(json);
    const headers = { "x-github-event": event, "x-github-delivery": delivery, "x-hub-signature-256": signature(body) };
    return { path: "/hooks/github/github", headers, body };
  });

test("no request to the HTTP port gets a 5xx", async () => {
  const target = await startTarget();
  for (const sourceId of ["repo", "mapped", "github"])
    await target.create({ sourceId, filter: { expression: "payload.a" } });
  for (const [label, requests] of Object.entries({ anyRoute, structured, binary, github })) {
    const statuses = new Set();
    const property = fc.asyncProperty(requests, async (request) => {
      const { status } = await target.http(request);
      statuses.add(status);
      return status < 500;
    });
    const { failed, counterexample, errorInstance } = await fc.check(property, search(80));
    expect.soft(failed && `${errorInstance} for ${fc.stringify(counterexample).slice(0, 1500)}`, label).toBe(false);
    expect.soft(statuses, label).toContain(200);
  }
  await target.expectUnharmed();
});
