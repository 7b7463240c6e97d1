import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { connect } from "lapse";

async function addressOf(server) {
  for await (const line of createInterface({ input: server.stdout })) {
    const { grpc } = JSON.parse(line);
    if (grpc) return grpc;
  }
  throw new Error("the server did not start");
}

/** Starts a real server, gives `play` a client for it, and removes it again. */
export async function withTemporaryServer(play) {
  console.log("Starting Lapse on a temporary embedded Postgres.");
  const dataDir = mkdtempSync(join(tmpdir(), "lapse-demo-"));
  const bin = fileURLToPath(new URL("../bin/lapse.js", import.meta.url));
  // Only PATH is passed on, so that the demo cannot touch a database that the shell has set.
  const server = spawn(process.execPath, [bin, "serve", "--port=0", "--http-port=0", `--data-dir=${dataDir}`], {
    env: { PATH: process.env.PATH },
    stdio: ["ignore", "pipe", "inherit"],
  });
  const exited = once(server, "exit");
  try {
    const lapse = connect({ address: await addressOf(server), key: "", workspace: "", tls: false });
    await play(lapse).finally(lapse.close);
  } finally {
    server.kill();
    await exited;
    rmSync(dataDir, { recursive: true });
  }
}
