import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const open = [];
let interrupted = false;

/** Runs `work(defer)`, then what it deferred, last first, whether or not it failed. */
export async function scoped(work) {
  if (interrupted) throw new Error("the run was interrupted");
  const cleanups = [];
  const scope = {
    close() {
      scope.closed ??= runInReverse(cleanups);
      return scope.closed;
    },
  };
  open.push(scope);
  try {
    return await work((cleanup) => cleanups.push(cleanup));
  } finally {
    await scope.close();
    open.splice(open.indexOf(scope), 1);
  }
}

/** For an interrupted run, which should leave no process and no data behind. */
export function closeAllScopes() {
  interrupted = true;
  return runInReverse(open.map((scope) => scope.close));
}

async function runInReverse(cleanups) {
  while (cleanups.length > 0) {
    try {
      await cleanups.pop()();
    } catch (error) {
      console.error(`Could not clean up: ${error.message}`);
    }
  }
}

export function temporaryDirectory(defer) {
  const path = mkdtempSync(join(tmpdir(), "lapse-bench-"));
  defer(() => rmSync(path, { recursive: true, force: true, maxRetries: 5 }));
  return path;
}
