import { resolve } from "node:path";
import { createInterface } from "node:readline";
import { pathToFileURL } from "node:url";
import { onTestFinished } from "vitest";
import { connect } from "../../src/client/index.js";
import { ALLOW_LOOPBACK } from "../support/endpoint.js";
import { ANY_PORTS, BIN, launch } from "../support/process.js";
import { proxyDatabase } from "../support/proxy.js";

const CLOCK = pathToFileURL(resolve("test/faults/skewed-clock.js")).href;

/** Started at the same moment, so that they race to migrate. Each reaches the database through its own proxy. */
export async function startReplicas(db, history) {
  const replicas = [];
  for (const number of [1, 2, 3]) replicas.push(new Replica(`replica-${number}`, await proxyDatabase(db), history));
  await Promise.all(replicas.map((replica) => replica.start()));
  return replicas;
}

class Replica {
  constructor(name, proxy, history) {
    Object.assign(this, { name, proxy, history });
  }

  /** On a starved machine the first connection can time out, and a supervisor would try again. */
  async start(tries = 5) {
    await this.launch().catch((error) => {
      if (tries === 1 || !error.message.includes("timeout expired")) throw error;
      return this.start(tries - 1);
    });
  }

  async launch() {
    const url = new URL(this.proxy.url);
    // So that a fault can find this replica's sessions.
    url.searchParams.set("application_name", this.name);
    const env = { ...ANY_PORTS, ...ALLOW_LOOPBACK, DATABASE_URL: url.href, LAPSE_EMBEDDINGS: "off" };
    const { child, ended } = launch(process.execPath, ["--import", CLOCK, BIN, "serve"], { env });
    // Only SIGKILL ends one that a failed run has left frozen.
    onTestFinished(() => child.kill("SIGKILL"));
    const address = await new Promise((ready, fail) => {
      createInterface({ input: child.stdout }).on("line", (line) => {
        const { msg, grpc } = JSON.parse(line);
        if (msg === "Lapse is ready") ready(grpc);
        if (msg === "call failed") this.history.surprises.push(`${this.name} logged ${line}`);
      });
      ended.then(({ stderr }) => fail(new Error(`${this.name} did not start: ${stderr}`)));
    });
    ended.then(({ stderr }) => {
      if (child.signalCode !== "SIGKILL") this.history.surprises.push(`${this.name} ended by itself: ${stderr}`);
    });
    Object.assign(this, { child, ended, address, clients: new Map() });
  }

  client(workspace) {
    if (!this.clients.has(workspace)) {
      const client = connect({ address: this.address, key: "", tls: false, workspace });
      onTestFinished(() => client.close());
      this.clients.set(workspace, client);
    }
    return this.clients.get(workspace);
  }
}
