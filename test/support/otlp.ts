import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { onTestFinished } from "vitest";

/** A loopback OTLP receiver, and the settings that point a server at it. */
export async function startReceiver() {
  const received = { spans: [], metrics: [], resources: [], paths: new Set() };
  const server = createServer(async (request, response) => {
    const { resourceSpans = [], resourceMetrics = [] } = await json(request);
    received.paths.add(request.url);
    for (const { resource, scopeSpans = [], scopeMetrics = [] } of [...resourceSpans, ...resourceMetrics]) {
      received.resources.push(resource);
      received.spans.push(...scopeSpans.flatMap(({ spans }) => spans));
      received.metrics.push(...scopeMetrics.flatMap(({ metrics }) => metrics));
    }
    response.setHeader("content-type", "application/json").end("{}");
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => server.close().closeAllConnections());
  const url = `http://127.0.0.1:${server.address().port}`;
  return { ...received, url, env: { OTEL_EXPORTER_OTLP_ENDPOINT: url, OTEL_EXPORTER_OTLP_PROTOCOL: "http/json" } };
}
