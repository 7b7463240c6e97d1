import { createECDH, createHmac } from "node:crypto";
import { request as httpRequest } from "node:http";
import { resolve } from "node:path";
import { text } from "node:stream/consumers";
import { pathToFileURL } from "node:url";
import { Metadata } from "nice-grpc";
import { expect } from "vitest";
import { Status } from "../../src/client/index.js";
import { createDatabase } from "../support/database.js";
import { ALLOW_LOOPBACK, startEndpoint } from "../support/endpoint.js";
import { ADMIN_KEY } from "../support/keys.js";
import { useClient } from "../support/lapse.js";
import { serve } from "../support/process.js";
import { rawClient } from "../support/raw.js";
import { RPCS } from "./contract.js";

/** fast-check's options. Nothing is shrunk: each try changes what is stored, and a hang would be paid for each time. */
export const search = (cases) => ({
  seed: Number(process.env.FUZZ_SEED || 1),
  numRuns: cases * Number(process.env.FUZZ_TIMES || 1),
  endOnFailure: true,
});

/** For a test of hundreds of requests, which a busy machine or a longer search draws out. */
export const UNHURRIED = { timeout: 900_000 };

const HEAP_MB = 256;
const HANG_MS = 120_000;
const SECRET = "the hook's secret";
const FENCE = pathToFileURL(resolve("test/robustness/fence.js")).href;

/** What a request may come to. Anything else is the server's fault. */
export const ANSWERS = [
  ...["OK", "INVALID_ARGUMENT", "NOT_FOUND", "ALREADY_EXISTS", "FAILED_PRECONDITION", "ABORTED", "OUT_OF_RANGE"],
  ...["UNAUTHENTICATED", "PERMISSION_DENIED", "RESOURCE_EXHAUSTED"],
];

export const signature = (body) => `sha256=${createHmac("sha256", SECRET).update(body).digest("hex")}`;

/** A server process with a capped heap, and the sources "repo", "mapped" and "github". */
export async function startTarget(env = {}) {
  const [db, endpoint] = [await createDatabase(), await startEndpoint()];
  const { hostname, port } = new URL(db.url);
  const server = await serve({
    ...ALLOW_LOOPBACK,
    DATABASE_URL: db.url,
    LAPSE_ADMIN_KEY: ADMIN_KEY,
    LAPSE_EMBEDDINGS: "off",
    LAPSE_VAPID_KEY: Buffer.alloc(32, 7).toString("base64url"),
    LAPSE_VAPID_SUBJECT: "mailto:ops@example.com",
    NODE_OPTIONS: `--max-old-space-size=${HEAP_MB} --import ${FENCE}`,
    FENCE_ALLOWS: `${hostname}:${port || 5432} ${new URL(endpoint.url).host}`,
    ...env,
  });
  const lapse = useClient({ address: server.address, key: ADMIN_KEY });
  for (const source of [
    { id: "repo" },
    { id: "mapped", config: { "map.ref": "data.key", "map.terminal": "data.done", "map.occurred_at": "data.at" } },
    { id: "github", kind: "github", config: { repository: "o/r", api_url: endpoint.url }, webhookSecret: SECRET },
  ]) {
    await lapse.client.sources.createSource({ source });
  }
  const browser = createECDH("prime256v1");
  browser.setPrivateKey(Buffer.alloc(32, 9));
  return {
    ...lapse,
    url: endpoint.url,
    browser: { p256dh: browser.getPublicKey("base64url"), auth: Buffer.alloc(16, 1).toString("base64url") },
    send: sender(server.address),
    http: (request) => sendHttp(server.httpAddress, request),
    /** Background work, such as the GC and webhooks, must not have choked on what was stored either. */
    async expectUnharmed() {
      expect(server.output.stderr).toBe("");
      await lapse.client.policies.runCleanup({});
      const errors = server.logs.filter(({ level }) => level === "error");
      expect(errors.map(({ msg, method = "", err }) => `${msg} ${method} ${err?.stack}`)).toEqual([]);
    },
  };
}

/** Sends bytes to an RPC, and gives its status and first response. */
export function sender(address) {
  const asIs = (bytes) => Buffer.from(bytes);
  const describe = ({ parent, name, methodKind }) => ({
    path: `/${parent.typeName}/${name}`,
    requestStream: ["client_streaming", "bidi_streaming"].includes(methodKind),
    // On the wire, a single response is a stream of one.
    responseStream: true,
    ...{ requestSerialize: asIs, responseDeserialize: asIs, options: {} },
  });
  const client = rawClient(address, Object.fromEntries(RPCS.map((rpc) => [rpc.name, describe(rpc)])));
  async function* only(bytes) {
    yield bytes;
  }
  return async (rpc, bytes, headers = {}) => {
    const metadata = Metadata({ authorization: `Bearer ${ADMIN_KEY}`, ...headers });
    const options = { metadata, signal: AbortSignal.timeout(HANG_MS) };
    try {
      for await (const response of client[rpc.name](describe(rpc).requestStream ? only(bytes) : bytes, options)) {
        return { code: "OK", response };
      }
      return { code: "NO RESPONSE" };
    } catch (error) {
      return { code: Status[error.code] ?? error.name, details: error.details };
    }
  };
}

/** Unlike fetch, this sends a path as it is given. */
function sendHttp(address, { method = "POST", path, headers, body = "" }) {
  const [host, port] = address.split(":");
  const all = { authorization: `Bearer ${ADMIN_KEY}`, "content-length": Buffer.byteLength(body), ...headers };
  return new Promise((done, fail) => {
    httpRequest({ host, port, method, path, headers: all, agent: false, signal: AbortSignal.timeout(HANG_MS) })
      .on("response", async (response) => done({ status: response.statusCode, body: await text(response) }))
      .on("error", fail)
      .end(body);
  });
}
