import { appendFileSync, writeFileSync } from "node:fs";
import { HELP, readOptions } from "./options.js";
import { describeEnvironment, summarise } from "./support/environment.js";
import { RAISED_LIMITS } from "./support/lapse-server.js";
import { installPeersIfMissing } from "./support/peers.js";
import { closeAllScopes, scoped } from "./support/scope.js";
import { formatResult } from "./support/table.js";

const FEWEST = 5;

let interrupted = false;

async function main() {
  const options = readOptions(process.argv.slice(2));
  if (options.help) return console.log(HELP);
  if (options.out) checkWritable(options.out);
  installPeersIfMissing();
  // Whatever imports a peer is loaded only now.
  const { openPostgres } = await import("./support/postgres.js");
  await scoped(async (defer) => {
    await runAll({
      options,
      postgres: await openPostgres(defer, options.databaseUrl),
      scaled: (size) => Math.max(FEWEST, Math.round(size * options.scale)),
      notes: new Set(standingNotes(options)),
    });
  });
}

/** Better to learn this now than after the run. An earlier file keeps what it holds until there is a result. */
function checkWritable(out) {
  try {
    appendFileSync(out, "");
  } catch (error) {
    throw new Error(`--out must name a file that can be written, in a directory that exists (${error.code})`);
  }
}

const scaleNote = (scale) => `Sizes are scaled by ${scale}; the targets are meant for full size.`;

function standingNotes({ scale }) {
  const raised = Object.entries(RAISED_LIMITS).map(([name, value]) => `Lapse's ${name} is raised to ${value}.`);
  return scale === 1 ? raised : [...raised, scaleNote(scale)];
}

async function runAll(bench) {
  const { names, out, scale } = bench.options;
  const environment = describeEnvironment(bench);
  console.log(`${summarise(environment)}\n`);
  if (scale !== 1) console.log(`${scaleNote(scale)}\n`);
  const results = [];
  for (const name of names) {
    const result = await runOne(bench, name);
    if (interrupted) return;
    results.push(result);
    console.log(`\n${formatResult(result)}`);
    // After each, so that a long run that is cut short keeps what it has.
    if (out) writeFileSync(out, `${JSON.stringify({ ...environment, notes: [...bench.notes], results }, null, 2)}\n`);
  }
  for (const note of bench.notes) console.log(note);
}

async function runOne(bench, name) {
  console.error(`Running ${name}`);
  const start = performance.now();
  try {
    const rounds = [];
    const result = await (await import(`./benchmarks/${name}.js`)).run({ ...bench, rounds });
    return { name, tookSecs: Math.round((performance.now() - start) / 1000), ...result, rounds };
  } catch (error) {
    if (!interrupted) console.error(error);
    process.exitCode = 1;
    return { name, error: error.message };
  }
}

async function abandon(status) {
  if (interrupted) return;
  interrupted = true;
  await closeAllScopes();
  process.exit(status);
}

process.on("SIGINT", () => abandon(130)).on("SIGTERM", () => abandon(143));
process.on("uncaughtException", (error) => {
  if (!interrupted) console.error(error);
  abandon(1);
});

await main().catch((error) => {
  if (!interrupted) console.error(`${error.message}; see node bench/run.js --help`);
  process.exitCode = 1;
});
// A failed run can leave timers behind.
if (!interrupted) process.exit();
