// No global set-up: the run needs a Postgres of its own, with fsync on, that it may crash.
export default { test: { include: ["test/faults/run.ts"], hookTimeout: 60_000, disableConsoleIntercept: true } };
