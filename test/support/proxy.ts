import { once } from "node:events";
import { connect, createServer } from "node:net";
import { onTestFinished } from "vitest";

/** A loopback TCP proxy to a server that the test started, which can be made to misbehave. */
export async function startProxy(host, port) {
  const sockets = new Set();
  const proxy = {
    /** "refuse" turns connections away, "silence" drops all data, and "deafen" drops only the answers. */
    mode: "pass",
    cut() {
      for (const socket of sockets) socket.destroy();
    },
  };
  const server = createServer({ noDelay: true }, (near) => {
    if (proxy.mode === "refuse") return near.destroy();
    const far = connect({ host, port, noDelay: true });
    const forward = (from, to, droppedIn) => {
      sockets.add(from);
      from.on("data", (data) => droppedIn.includes(proxy.mode) || to.write(data));
      from.on("error", () => {}).on("close", () => sockets.delete(from) && to.destroy());
    };
    forward(near, far, ["silence"]);
    forward(far, near, ["silence", "deafen"]);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => {
    proxy.cut();
    server.close();
  });
  return Object.assign(proxy, { address: `127.0.0.1:${server.address().port}` });
}

export async function proxyDatabase(db) {
  const url = new URL(db.url);
  const proxy = await startProxy(url.hostname, Number(url.port || 5432));
  url.host = proxy.address;
  return Object.assign(proxy, { url: url.href });
}
