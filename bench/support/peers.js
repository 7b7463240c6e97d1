import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";

const BENCH = new URL("..", import.meta.url);

function manifest(directory) {
  const file = new URL(`${directory}/package.json`, BENCH);
  return existsSync(file) ? JSON.parse(readFileSync(file, "utf8")) : undefined;
}

/** Exact versions, by package. */
export const peerVersions = manifest(".").dependencies;

export const lapseVersion = manifest("..").version;

export function installPeersIfMissing() {
  const isInstalled = ([name, version]) => manifest(`node_modules/${name}`)?.version === version;
  if (Object.entries(peerVersions).every(isInstalled)) return;
  const args = ["ci", "--prefix=.", "--ignore-scripts", "--no-audit", "--no-fund"];
  const { status } = spawnSync("npm", args, { cwd: BENCH, stdio: ["ignore", 2, 2] });
  if (status !== 0) throw new Error("could not install the peers with npm ci");
}
