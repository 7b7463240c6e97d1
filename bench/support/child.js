import { spawn } from "node:child_process";

const STOP_MS = 15_000;

/** Starts a server that ends with the scope. It inherits no settings, so that a run means the same in any shell. */
export function startChild(defer, command, args, { env, stdio }) {
  const child = spawn(command, args, { env: { PATH: process.env.PATH, ...env }, stdio });
  const exited = new Promise((resolve) => child.once("exit", resolve).once("error", resolve));
  // An interrupted run can exit between this start and its scope's end.
  const kill = () => child.kill("SIGTERM");
  process.once("exit", kill);
  exited.then(() => process.off("exit", kill));
  const stop = async () => {
    kill();
    const force = setTimeout(() => child.kill("SIGKILL"), STOP_MS);
    await exited;
    clearTimeout(force);
  };
  defer(stop);
  return { child, stop };
}
