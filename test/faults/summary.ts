/** The counts of a run, as lines of text. */
export function summarise({ workspaces, faults, skipped, retries }) {
  const all = (itemsOf) => Object.values(workspaces).flatMap(itemsOf);
  const tally = (names) =>
    [...new Set(names)].sort().map((name) => `${names.filter((other) => other === name).length} ${name}`);
  const writes = all(({ writes }) => writes).map(({ kind, ok }) => (ok ? kind : `${kind} (too late)`));
  const [log, receipts, watchers] = [all((w) => w.final.log), all((w) => w.receipts), all((w) => w.watchers)];
  const distinct = Object.values(workspaces).flatMap(({ receipts }) => [
    ...new Map(receipts.map((receipt) => [receipt.deliveryId, receipt])).values(),
  ]);
  const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
  const lines = {
    writes: tally(writes),
    "calls tried again": [retries],
    events: [log.length],
    retirements: tally(log.filter(({ type }) => type === "RETIRED").map(({ reason }) => reason)),
    watchers: [watchers.length, `${sum(watchers.map(({ resumes }) => resumes))} resumes`],
    deliveries: [
      ...tally(distinct.map(({ webhook, noticeId }) => (noticeId ? "notices" : webhook ? "webhook" : "inbox"))),
      `${receipts.length - distinct.length} repeats`,
    ],
    faults: tally(faults.map(({ name }) => name)),
    "held up by a freeze": faults.flatMap(({ heldUpMs }) => (heldUpMs ? `${heldUpMs} ms` : [])),
    "skipped, as this Postgres is not the run's own": skipped,
  };
  return Object.entries(lines)
    .filter(([, parts]) => parts.length > 0)
    .map(([label, parts]) => `${label}: ${parts.join(", ")}`)
    .join("\n");
}
