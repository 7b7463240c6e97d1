import { join } from "node:path";
import { expect, test } from "vitest";
import { startDebianPostgres } from "../support/debian.js";
import { ids, refused, startReplica, useClient } from "../support/lapse.js";
import { launch, runCli, scratchDir, serve } from "../support/process.js";
import { queryOnce, withDatabase } from "../support/sql.js";

test("a database moves from the embedded Postgres to Debian's, where pg_dump and pg_restore serve it", async () => {
  const [dir, { bin, url }] = [scratchDir(), await startDebianPostgres()];
  const [file, archive, LAPSE_DATA_DIR] = ["backup", "archive", "data"].map((name) => join(dir, name));
  const succeeds = async (run) => expect(await run).toMatchObject({ code: 0, stderr: "" });
  const embedded = await serve({ LAPSE_DATA_DIR });
  const first = useClient({ address: embedded.address });
  await first.client.sources.createSource({ source: { id: "repo" } });
  await first.create({ id: "kept" });
  const [kept] = await first.events();
  await embedded.stop();
  await succeeds(runCli(["backup", file], { LAPSE_DATA_DIR }));
  await succeeds(runCli(["restore", file], { DATABASE_URL: url }));

  const moved = await startReplica({ url });
  await succeeds(launch(join(bin, "pg_dump"), ["--format=custom", "--schema=lapse", "--file", archive, url]).ended);
  await moved.create({ id: "lost" });
  const [lost] = await moved.events({ cursor: kept.cursor });

  await queryOnce(url, "create database restored");
  const target = withDatabase(url, "restored");
  await succeeds(
    launch(join(bin, "pg_restore"), ["--single-transaction", "--no-owner", "--dbname", target, archive]).ended,
  );
  const restored = await startReplica({ url: target });
  expect(ids(await restored.list())).toEqual(["kept"]);
  await restored.createMany(5);
  await refused(restored.events({ cursor: lost.cursor }), "OUT_OF_RANGE", "list again");
  expect(await restored.events({ cursor: kept.cursor })).toHaveLength(5);
});
