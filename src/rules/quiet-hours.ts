const MINUTE_MS = 60_000;
const DAY_MINUTES = 1440;
// Clocks change on a quarter of an hour, so between two of those the time of day runs evenly.
const STEP_MS = 15 * MINUTE_MS;
const MAX_MARGIN_MS = 3_600_000;

/** Times of day are "HH:MM", or empty. */
export interface Schedule {
  timeZone: string;
  quietStart: string;
  quietEnd: string;
  digestAt: string;
}

const formats = new Map<string, Intl.DateTimeFormat>();

/** Throws a RangeError for a zone that does not exist. */
export function minuteOfDay(ms: number, timeZone: string): number {
  const key = timeZone.toLowerCase();
  const format =
    formats.get(key) ?? new Intl.DateTimeFormat("en-GB", { timeZone, timeStyle: "short", hourCycle: "h23" });
  formats.set(key, format);
  return toMinutes(format.format(ms));
}

const toMinutes = (time: string): number => Number(time.slice(0, 2)) * 60 + Number(time.slice(3, 5));
const minutesFrom = (from: number, to: number): number => (to - from + DAY_MINUTES) % DAY_MINUTES;

/** The next moment at which the zone's clocks show `time`, or jump over it. */
function nextTimeOfDay(fromMs: number, time: string, timeZone: string): number {
  const target = toMinutes(time);
  for (let at = Math.ceil(fromMs / MINUTE_MS) * MINUTE_MS; ; ) {
    const minute = minuteOfDay(at, timeZone);
    const ahead = minutesFrom(minute, target);
    const next = (Math.floor(at / STEP_MS) + 1) * STEP_MS;
    if (at + ahead * MINUTE_MS < next) return at + ahead * MINUTE_MS;
    const advanced = minutesFrom(minute, minuteOfDay(next, timeZone));
    // More than half a day ahead is really a step back.
    if (advanced < DAY_MINUTES / 2 && ahead < advanced) return next;
    at = next;
  }
}

function afterQuietHours(ms: number, { timeZone, quietStart, quietEnd }: Schedule): number {
  if (!quietStart) return ms;
  const start = toMinutes(quietStart);
  const isQuiet = minutesFrom(start, minuteOfDay(ms, timeZone)) < minutesFrom(start, toMinutes(quietEnd));
  return isQuiet ? nextTimeOfDay(ms, quietEnd, timeZone) : ms;
}

/**
 * When to send a notice. A warning is held only if that leaves time to act on it: an hour before the
 * retirement, or half of what remains. Failing that it skips the digest, and then the quiet hours.
 */
export function sendAt(
  schedule: Schedule,
  { digest, retireAt }: { digest: boolean; retireAt: Date | null },
  now: Date,
): Date {
  const nowMs = now.getTime();
  const latest = retireAt
    ? retireAt.getTime() - Math.min(MAX_MARGIN_MS, (retireAt.getTime() - nowMs) / 2)
    : Number.POSITIVE_INFINITY;
  const wanted =
    digest && schedule.digestAt ? [nextTimeOfDay(nowMs, schedule.digestAt, schedule.timeZone), nowMs] : [nowMs];
  return new Date(wanted.map((ms) => afterQuietHours(ms, schedule)).find((ms) => ms <= latest) ?? nowMs);
}
