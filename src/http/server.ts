import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import type { Core } from "../core.js";

interface Reply {
  status: number;
  body: string;
  headers?: Record<string, string>;
}

/** Probes and metrics. `/healthz` says that the process runs; `/readyz`, that it can take calls. */
export function createHttpServer({ metrics, log }: Pick<Core, "metrics" | "log">, isServing: () => boolean): Server {
  const routes = new Map<string, () => Reply | Promise<Reply>>([
    ["/healthz", () => ({ status: 200, body: "ok\n" })],
    ["/readyz", () => (isServing() ? { status: 200, body: "ready\n" } : { status: 503, body: "not ready\n" })],
    [
      "/metrics",
      async () => ({
        status: 200,
        body: await metrics.toPrometheus(),
        headers: { "content-type": "text/plain; version=0.0.4; charset=utf-8" },
      }),
    ],
  ]);

  async function answer({ url = "", method }: IncomingMessage): Promise<Reply> {
    const route = routes.get(url.split("?")[0] as string);
    if (!route) return { status: 404, body: `not found; this port serves ${[...routes.keys()].join(", ")}\n` };
    if (method !== "GET" && method !== "HEAD")
      return { status: 405, body: "use GET\n", headers: { allow: "GET, HEAD" } };
    return route();
  }

  return createServer(async (request, response) => {
    const reply = await answer(request).catch((error): Reply => {
      log.error({ err: error }, "HTTP request failed");
      return { status: 500, body: "internal error\n" };
    });
    send(response, reply);
  });
}

function send(response: ServerResponse, { status, body, headers }: Reply): void {
  response.writeHead(status, {
    "content-type": "text/plain; charset=utf-8",
    "x-content-type-options": "nosniff",
    "cache-control": "no-store",
    ...headers,
  });
  response.end(body);
}
